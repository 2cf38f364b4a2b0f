/* What differs on Windows. The test stands in for a few of the DLL's imports, to watch them or fail them. */
#include <windows.h>

#include "support.h"

typedef void (*function)(void);

/* Sends the DLL's calls of an import elsewhere, and returns where they went before. */
static function redirect(const char *name, function to) {
  char *dll = (char *)GetModuleHandleA("rcp.dll");
  IMAGE_NT_HEADERS *headers = (void *)(dll + ((IMAGE_DOS_HEADER *)dll)->e_lfanew);
  IMAGE_IMPORT_DESCRIPTOR *from = (void *)(dll + headers->OptionalHeader.DataDirectory[IMAGE_DIRECTORY_ENTRY_IMPORT].VirtualAddress);
  function before = NULL;
  for (DWORD protection; from->Name; from++) {
    function *slot = (void *)(dll + from->FirstThunk);
    for (ULONG_PTR *import = (void *)(dll + from->OriginalFirstThunk); *import; import++, slot++) {
      if (IMAGE_SNAP_BY_ORDINAL(*import) || strcmp((char *)((IMAGE_IMPORT_BY_NAME *)(dll + *import))->Name, name)) continue;
      CHECK(VirtualProtect(slot, sizeof *slot, PAGE_EXECUTE_READWRITE, &protection));
      before = *slot, *slot = to;
    }
  }
  CHECK(before);
  return before;
}

static problem of;
static int threads_left, threads_refused;

static HANDLE WINAPI few_threads(SECURITY_ATTRIBUTES *security, SIZE_T stack, LPTHREAD_START_ROUTINE start, void *argument, DWORD flags, DWORD *id) {
  if (threads_left-- > 0) return CreateThread(security, stack, start, argument, flags, id);
  return threads_refused++, NULL;
}

static void threads_fail_softly(rcp_pair right) {
  rcp_options *options = rcp_options_new();
  range all = whole_space(2);
  OK(rcp_options_set_threads(options, 4));
  function before = redirect("CreateThread", (function)few_threads);
  for (int allowed = 0; allowed < 3; allowed++) {
    threads_left = allowed, threads_refused = 0;
    rcp_index *index = build(RCP_STRUCTURE_GENERAL, &of, options);
    CHECK(threads_refused > 0 && same_pair(closest(index, &all), right));
    rcp_index_free(index);
  }
  redirect("CreateThread", before);
  rcp_options_free(options);
}

enum { SMALL_MACHINE = 500000000 };

static BOOL WINAPI small_machine(MEMORYSTATUSEX *status) {
  CHECK(GlobalMemoryStatusEx(status));
  status->ullTotalPhys = SMALL_MACHINE;
  return TRUE;
}

/* The library asks once, so this runs first. The build is refused before it reads a point. */
static void memory_limit_is_the_machines(void) {
  rcp_index *index;
  double *coords = calloc(SMALL_MACHINE / sizeof(double) + 1, sizeof(double));
  function before = redirect("GlobalMemoryStatusEx", (function)small_machine);
  REFUSED(rcp_index_build(RCP_STRUCTURE_GENERAL, coords, SMALL_MACHINE / sizeof(double) + 1, 1, NULL, NULL, &index), RCP_ERR_LIMIT, "500000000");
  redirect("GlobalMemoryStatusEx", before);
  free(coords);
}

/* A copy of the DLL is used and unloaded. The thread then ends safely. */
static DWORD WINAPI reload(void *unused) {
  char path[MAX_PATH];
  CHECK(GetModuleFileNameA(GetModuleHandleA("rcp.dll"), path, sizeof path) && CopyFileA(path, "copy.dll", FALSE));
  for (int round = 0; round < 3; round++) {
    HMODULE dll = LoadLibraryA(".\\copy.dll");
    CHECK(dll);
    rcp_status (*set_threads)(rcp_options *, size_t) = (rcp_status(*)(rcp_options *, size_t))(function)GetProcAddress(dll, "rcp_options_set_threads");
    CHECK(set_threads(NULL, 1) == RCP_ERR_NULL_POINTER && FreeLibrary(dll));
  }
  CHECK(DeleteFileA("copy.dll"));
  return (void)unused, 0;
}

static void files(const rcp_index *index, rcp_pair right) {
  const char *path = "\303\244\346\227\245/\360\237\227\272.rcp";
  const wchar_t *folder = L"\u00e4\u65e5", *wide_path = L"\u00e4\u65e5\\\U0001f5fa.rcp";
  range all = whole_space(2);
  rcp_index *mapped, *loaded, *small = build(RCP_STRUCTURE_GENERAL, &(problem){.coords = of.coords, .count = 3, .dim = 2}, NULL);
  MEMORY_BASIC_INFORMATION region;
  CreateDirectoryW(folder, NULL);
  REFUSED(rcp_index_save(index, "\344.rcp"), RCP_ERR_INVALID_ARGUMENT, "UTF-8");
  OK(rcp_index_save(small, path));
  OK(rcp_index_save(index, path));
  OK(rcp_index_map(path, NULL, &mapped));
  bool is_mapped = false;
  size_t size;
  OK(rcp_index_to_bytes(index, NULL, 0, &size));
  for (char *at = NULL; VirtualQuery(at, &region, sizeof region); at += region.RegionSize)
    is_mapped |= region.Type == MEM_MAPPED && region.RegionSize == (size + 4095) / 4096 * 4096;
  OK(rcp_index_save(small, path));
  OK(rcp_index_load(path, NULL, &loaded));
  CHECK(is_mapped && rcp_index_count(loaded) == 3 && same_pair(closest(mapped, &all), right));
  rcp_index_free(mapped);
  rcp_index_free(loaded);
  rcp_index_free(small);
  /* Only an empty folder can be removed, so nothing was left behind. */
  CHECK(DeleteFileW(wide_path) && RemoveDirectoryW(folder));
}

int main(void) {
  memory_limit_is_the_machines();
  of = (problem){.coords = draw_points(50000, 2, 1000000), .count = 50000, .dim = 2};
  range all = whole_space(2);
  rcp_index *index = build(RCP_STRUCTURE_GENERAL, &of, NULL);
  threads_fail_softly(closest(index, &all));
  files(index, closest(index, &all));
  HANDLE thread = CreateThread(NULL, 0, reload, NULL, 0, NULL);
  CHECK(thread && WaitForSingleObject(thread, INFINITE) == WAIT_OBJECT_0);
  return 0;
}
