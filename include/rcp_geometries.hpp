// Geometries for C++17, on top of rcp.hpp. SPDX-License-Identifier: MIT OR Apache-2.0
//
//   rcp::Geometries model({rcp::Part::mesh(1, pipe_vertices, pipe_triangles), rcp::Part::line(2, cable)}, 3);
//   for (const rcp::Clearance &each : model.pairs_within(bay, 10)) use(each.distance, each.first_point);
//
// rcp.h says what each call means. A failed call throws rcp::Error.
#ifndef RCP_GEOMETRIES_HPP
#define RCP_GEOMETRIES_HPP

#include "rcp.hpp"

namespace rcp {

using Clearance = rcp_clearance;

/// One shape of an object. It holds a copy of its vertices, and of its triangles as three vertex numbers each.
class Part {
 public:
  using Object = Number<std::uint32_t>;

  static Part points(Object object, Points vertices) { return {RCP_PART_POINTS, object, vertices, {}}; }
  static Part line(Object object, Points vertices) { return {RCP_PART_LINE, object, vertices, {}}; }
  /// Each ring ends on its first vertex.
  static Part polygon(Object object, Points rings) { return {RCP_PART_POLYGON, object, rings, {}}; }
  /// It has an inside if it is closed.
  static Part mesh(Object object, Points vertices, View<std::uint32_t> triangles) { return {RCP_PART_MESH, object, vertices, triangles}; }
  static Part surface(Object object, Points vertices, View<std::uint32_t> triangles) { return {RCP_PART_SURFACE, object, vertices, triangles}; }

 private:
  friend class Geometries;

  Part(rcp_part_kind kind, Object object, Points vertices, View<std::uint32_t> triangles)
      : kind_(kind), object_(object), dim_(vertices.dim()), vertices_(vertices.begin(), vertices.end()),
        triangles_(triangles.begin(), triangles.end()) {}

  rcp_part borrowed(std::size_t dim, std::size_t number) const {
    auto refusal = [&](const char *cause) { return Error(RCP_ERR_INVALID_ARGUMENT, "part " + std::to_string(number) + ": " + cause); };
    if (dim == 0 || vertices_.size() % dim != 0 || (dim_ != 0 && dim_ != dim)) throw refusal("its vertices do not have dim values each");
    if (triangles_.size() % 3 != 0) throw refusal("its triangles do not have three vertex numbers each");
    return {vertices_.data(), vertices_.size() / dim, triangles_.data(), triangles_.size() / 3, kind_, object_};
  }

  rcp_part_kind kind_;
  std::uint32_t object_;
  std::size_t dim_;
  std::vector<double> vertices_;
  std::vector<std::uint32_t> triangles_;
};

/// Points, lines, polygons and meshes. They can be moved but not copied, and any threads may share them.
class Geometries {
 public:
  using Answers = std::vector<std::optional<Clearance>>;

  Geometries(View<Part> parts, Size dim, const Options &options = {}) : size_(parts.size()), dim_(dim) {
    std::vector<rcp_part> borrowed;
    for (const Part &part : parts) borrowed.push_back(part.borrowed(dim, borrowed.size()));
    detail::CallOptions raw(options);
    rcp_geometries *out;
    rcp_status status = rcp_geometries_build(borrowed.data(), size_, dim, raw.get(), &out);
    geometries_.reset(out);
    raw.finish(status);
  }

  /// The number of parts.
  std::size_t size() const noexcept { return size_; }
  std::size_t dim() const noexcept { return dim_; }
  std::size_t bytes() const noexcept { return rcp_geometries_bytes(get()); }
  /// The C handle, which this object still owns. It is null after a move.
  const rcp_geometries *get() const noexcept { return geometries_.get(); }

  /// Does beforehand what the first closest_pair, or batch of them, would have to do.
  void prepare(const Options &options = {}) const {
    detail::CallOptions raw(options);
    raw.finish(rcp_geometries_prepare(get(), raw.get()));
  }

  std::optional<Clearance> closest_pair(const Range &range) const {
    Clearance found;
    detail::check(rcp_least_clearance(get(), range.shape(), range.data(), range.size(), &found));
    return detail::some(found);
  }

  /// The ranges may have any shapes.
  Answers closest_pair_batch(View<Range> ranges, const Options &options = {}) const {
    std::vector<rcp_ranges> runs = detail::runs_of(ranges);
    std::vector<Clearance> found(runs.size());
    detail::CallOptions raw(options);
    raw.finish(rcp_least_clearance_each(get(), runs.data(), runs.size(), raw.get(), found.data()));
    return detail::some(found);
  }

  /// The least pair of each two objects that are at most `distance` apart in the range, closest first.
  std::vector<Clearance> pairs_within(const Range &range, Double distance, const Options &options = {}) const {
    detail::CallOptions raw(options);
    rcp_clearances *out;
    rcp_status status = rcp_find_clearances(get(), range.shape(), range.data(), range.size(), distance, raw.get(), &out);
    std::unique_ptr<rcp_clearances, decltype(&rcp_clearances_free)> owner(out, rcp_clearances_free);
    raw.finish(status);
    return {rcp_clearances_items(out), rcp_clearances_items(out) + rcp_clearances_count(out)};
  }

  /// For each part, which is `first`, the least pair with an end on it or inside it.
  Answers nearest_neighbors(const Options &options = {}) const {
    std::vector<Clearance> found(size_);
    detail::CallOptions raw(options);
    raw.finish(rcp_nearest_clearances(get(), raw.get(), found.data(), size_));
    return detail::some(found);
  }

  /// For each probe, which is `first`, the nearest point of the range on or in any part.
  Answers nearest_parts(Points probes, const Range &range = Range::everywhere(),
                        Double distance = std::numeric_limits<double>::infinity(), const Options &options = {}) const {
    probes.check_dim(dim_);
    if (probes.size() % dim_ != 0) throw Error(RCP_ERR_INVALID_ARGUMENT, "the probes do not have dim values each");
    std::vector<Clearance> found(probes.size() / dim_);
    detail::CallOptions raw(options);
    raw.finish(rcp_nearest_parts(get(), range.shape(), range.data(), range.size(), probes.begin(), found.size(), distance, raw.get(), found.data()));
    return detail::some(found);
  }

  /// The parts that have a point of an element in the range, rising.
  std::vector<std::uint64_t> parts_in(const Range &range) const {
    std::vector<std::uint64_t> parts(size_);
    std::size_t count;
    detail::check(rcp_parts_in_range(get(), range.shape(), range.data(), range.size(), parts.data(), parts.size(), &count));
    parts.resize(count);
    return parts;
  }

 private:
  std::unique_ptr<rcp_geometries, decltype(&rcp_geometries_free)> geometries_{nullptr, rcp_geometries_free};
  std::size_t size_, dim_;
};

}  // namespace rcp

#endif
