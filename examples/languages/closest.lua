-- rcp from LuaJIT. Its argument is the path of rcp_ffi.h.
local ffi = require("ffi")
local header = assert(io.open(arg[1]))
ffi.cdef(header:read("*a"))
header:close()
local rcp = ffi.load("rcp")
assert(rcp.rcp_version_number() >= rcp.RCP_VERSION_NUMBER, "the library is older than its header")

local NONE = 0xffffffffffffffffULL

local function check(status)
  if status ~= rcp.RCP_OK then error(ffi.string(rcp.rcp_last_error()), 0) end
end

local function doubles(values) return ffi.new("double[?]", #values, values) end

local function build(coords)
  local out = ffi.new("rcp_index *[1]")
  check(rcp.rcp_index_build(rcp.RCP_STRUCTURE_GENERAL, doubles(coords), #coords / 2, 2, nil, nil, out))
  return ffi.gc(out[0], rcp.rcp_index_free)
end

local index, pair = build({0, 0, 3, 4, 9, 9, 9, 8}), ffi.new("rcp_pair")
check(rcp.rcp_closest_pair(index, rcp.RCP_SHAPE_BOX, doubles({0, 0, 5, 5}), 4, pair))
if pair.first ~= NONE then
  print(("points %d and %d, %.1f apart"):format(tonumber(pair.first), tonumber(pair.second), pair.distance))
end

local _, message = pcall(build, {0, 0, 1, 0 / 0})
print("error: " .. message)

-- The collector would free it too, but does not know how large it is.
rcp.rcp_index_free(ffi.gc(index, nil))
