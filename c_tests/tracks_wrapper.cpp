// The C++ header of tracks: ownership, every query, and exceptions in both directions.
#include <cmath>
#include <rcp_tracks.hpp>

#include "support.hpp"

using rcp::Range;
using rcp::Tracks;

static_assert(!std::is_copy_constructible_v<Tracks> && std::is_nothrow_move_constructible_v<Tracks>);

// Object 7 passes 3 from object 8 at time 4, at a speed of 1.
static const std::vector<double> REPORTS = {-4, 3, 0, 4, 3, 8, 0, 0, 0, 0, 0, 8};
static const std::vector<std::uint32_t> OBJECTS = {7, 7, 8, 8};
static const Range ALL = Range::all_of({});

static void queries() {
  Tracks first(REPORTS, 3, OBJECTS, {2, 10}), tracks = std::move(first);
  CHECK(tracks.dim() == 3 && tracks.bytes() > 0 && !first.get());
  CHECK(throws("tracks", [&] { first.closest_approach(ALL); }));
  auto closest = tracks.closest_approach(ALL);
  CHECK(closest && closest->first == 0 && closest->second == 2 && closest->distance == 3 && closest->time == 4);

  auto each = tracks.closest_approach_batch({Range::colors({7}), Range::box({-9, -9, 8}, {9, 9, 9})});
  CHECK(each.size() == 2 && !each[0] && each[1]->distance == 5 && tracks.closest_approach_batch({}).empty());
  rcp::Encounters found = tracks.encounters(Range::between(Range::colors({8}), Range::disk(-4, 3, 2)), 5);
  CHECK(found.size() == 1 && found.end() == found.begin() + 1 && found[0].start == 0 && std::fabs(found[0].end - 2) < 1e-9);
  CHECK(tracks.encounters(ALL, 2).size() == 0);
  std::vector<double> places = tracks.positions({1, 2}, {6, 9});
  CHECK(places.size() == 6 && places[0] == 2 && places[1] == 3 && std::isnan(places[3]));
}

static void options() {
  CHECK(Tracks(REPORTS, 3, OBJECTS, {2, 7}).closest_approach(ALL)->distance == 5);
  CHECK(Tracks(REPORTS, 3, OBJECTS, {2, 10, 0.5}).closest_approach(ALL)->distance == 5);
  const std::vector<std::array<double, 3>> rows = {{0, 0, 1}, {3, 4, 1}};
  CHECK(Tracks(rows, {7, 8}, {2, 10}).closest_approach(Range::everywhere())->distance == 5);
  CHECK(throws("dim is 2", [&] { Tracks(rows, 2, {7, 8, 9}, {1, 10}); }));
  rcp::Options strided, throwing;
  strided.stride = 6 * sizeof(double);
  CHECK(Tracks(REPORTS.data(), 2, 3, {7, 8}, {2, 10}, strided).closest_approach(ALL)->distance == 5);
  CHECK(throws("stride", [&] { Tracks(REPORTS, 3, OBJECTS, {2, 10}, strided); }));
  const double columns[] = {0, 3, /* y */ 0, 4, /* time */ 1, 1};
  strided.stride = sizeof(double), strided.axis_stride = 2 * sizeof(double);
  CHECK(Tracks(columns, 2, 3, {7, 8}, {2, 10}, strided).closest_approach(ALL)->distance == 5);
  strided.stride = 0;
  CHECK(throws("a pointer", [&] { Tracks(REPORTS, 3, OBJECTS, {2, 10}, strided); }));
  CHECK(throws("objects", [] { Tracks(REPORTS, 3, {7, 8}, {2, 10}); }));
  CHECK(throws("time_axis", [] { Tracks(REPORTS, 3, OBJECTS, {3, 10}); }));

  Tracks tracks(REPORTS, 3, OBJECTS, {2, 10});
  CHECK(throws("times", [&] { tracks.positions({0, 1}, {0}); }));
  throwing.progress = [](double) -> bool { throw std::logic_error("surprise"); };
  CHECK(throws("surprise", [&] { Tracks(REPORTS, 3, OBJECTS, {2, 10}, throwing); }));
  CHECK(throws("surprise", [&] { tracks.encounters(ALL, 5, throwing); }));
  CHECK(throws("surprise", [&] { tracks.closest_approach_batch({ALL}, throwing); }));
}

int main() {
  queries();
  options();
}
