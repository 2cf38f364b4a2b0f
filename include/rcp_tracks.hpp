// Tracks for C++17, on top of rcp.hpp. SPDX-License-Identifier: MIT OR Apache-2.0
//
//   rcp::Tracks tracks(reports, 3, vessels, {/* time axis */ 2, /* longest leg */ 300});
//   for (const rcp::Encounter &each : tracks.encounters(sector & shift, 100)) use(each.distance, each.time);
//
// rcp.h says what each call means. A failed call throws rcp::Error.
#ifndef RCP_TRACKS_HPP
#define RCP_TRACKS_HPP

#include "rcp.hpp"

namespace rcp {

using Encounter = rcp_encounter;

/// Which two reports in a row of one object make a leg.
struct Legs {
  Size time_axis;
  /// The most time between them.
  Double longest;
  /// In the unit of distances per unit of the time axis.
  Double max_speed = std::numeric_limits<double>::infinity();
};

/// Encounters in the order of their distances, which this object owns.
class Encounters {
 public:
  std::size_t size() const noexcept { return rcp_encounters_count(encounters_.get()); }
  const Encounter *begin() const noexcept { return rcp_encounters_items(encounters_.get()); }
  const Encounter *end() const noexcept { return begin() + size(); }
  const Encounter &operator[](Size at) const noexcept { return begin()[at]; }

 private:
  friend class Tracks;
  std::unique_ptr<rcp_encounters, decltype(&rcp_encounters_free)> encounters_{nullptr, rcp_encounters_free};
};

/// Objects that move between their reports. They can be moved but not copied, and any threads may share them.
class Tracks {
 public:
  /// From packed reports of `dim` values each, and the object of each.
  Tracks(Points reports, Size dim, View<std::uint32_t> objects, const Legs &legs, const Options &options = {})
      : Tracks(packed(reports, dim, objects, options), objects.size(), dim, objects, legs, options) {}

  /// From a contiguous container of std::array<double, N>.
  template <class Container, std::size_t N = detail::ArrayPoint<detail::Element<Container>>::dim>
  Tracks(const Container &reports, View<std::uint32_t> objects, const Legs &legs, const Options &options = {})
      : Tracks(Points(reports), N, objects, legs, options) {}

  /// From `count` reports that are `options.stride` bytes apart, with values `options.axis_stride` apart.
  Tracks(const double *reports, Size count, Size dim, View<std::uint32_t> objects, const Legs &legs,
         const Options &options = {})
      : dim_(dim) {
    if (objects.size() != count) throw Error(RCP_ERR_INVALID_ARGUMENT, "the number of objects is not the number of reports");
    detail::CallOptions raw(options);
    detail::check(rcp_options_set_max_speed(raw.get(), legs.max_speed));
    rcp_tracks *out;
    rcp_status status = rcp_tracks_build(reports, count, dim, objects.begin(), legs.time_axis, legs.longest, raw.get(), &out);
    tracks_.reset(out);
    raw.finish(status);
  }

  std::size_t dim() const noexcept { return dim_; }
  std::size_t bytes() const noexcept { return rcp_tracks_bytes(get()); }
  /// The C handle, which this object still owns. It is null after a move.
  const rcp_tracks *get() const noexcept { return tracks_.get(); }

  std::optional<Encounter> closest_approach(const Range &range) const {
    Encounter found;
    detail::check(rcp_closest_approach(get(), range.shape(), range.data(), range.size(), &found));
    return detail::some(found);
  }

  /// The ranges may have any shapes.
  std::vector<std::optional<Encounter>> closest_approach_batch(View<Range> ranges, const Options &options = {}) const {
    std::vector<rcp_ranges> runs = detail::runs_of(ranges);
    std::vector<Encounter> found(runs.size());
    detail::CallOptions raw(options);
    raw.finish(rcp_closest_approach_each(get(), runs.data(), runs.size(), raw.get(), found.data()));
    return detail::some(found);
  }

  /// Every span of time in which two objects are a pair in the range and at most `distance` apart.
  Encounters encounters(const Range &range, Double distance, const Options &options = {}) const {
    Encounters all;
    detail::CallOptions raw(options);
    rcp_encounters *out;
    rcp_status status = rcp_find_encounters(get(), range.shape(), range.data(), range.size(), distance, raw.get(), &out);
    all.encounters_.reset(out);
    raw.finish(status);
    return all;
  }

  /// Where the object of each row is at its time: dim() values each, which are NaN if it is not present then.
  std::vector<double> positions(View<std::uint64_t> rows, View<double> times) const {
    if (rows.size() != times.size()) throw Error(RCP_ERR_INVALID_ARGUMENT, "the number of times is not the number of rows");
    std::vector<double> places(rows.size() * dim_);
    detail::check(rcp_tracks_positions(get(), rows.begin(), times.begin(), rows.size(), places.data()));
    return places;
  }

 private:
  static const double *packed(Points reports, std::size_t dim, View<std::uint32_t> objects, const Options &options) {
    detail::check_packed(options);
    reports.check_dim(dim);
    if (dim != 0 && (reports.size() % dim != 0 || reports.size() / dim != objects.size()))
      throw Error(RCP_ERR_INVALID_ARGUMENT, "the reports do not have dim values for each of the objects");
    return reports.begin();
  }

  std::unique_ptr<rcp_tracks, decltype(&rcp_tracks_free)> tracks_{nullptr, rcp_tracks_free};
  std::size_t dim_;
};

}  // namespace rcp

#endif
