// The C++ header of geometries: ownership, every query, and exceptions in both directions.
#include <rcp_geometries.hpp>

#include "support.hpp"

using rcp::Geometries;
using rcp::Part;
using rcp::Range;

static_assert(!std::is_copy_constructible_v<Geometries> && std::is_nothrow_move_constructible_v<Geometries>);

// A hall with a kiosk inside, and a road that passes 5 from it.
static const std::vector<Part> TOWN = {
    Part::polygon(1, {0, 0, 10, 0, 10, 10, 0, 10, 0, 0}),
    Part::points(2, std::vector<std::array<double, 2>>{{4, 4}}),
    Part::line(3, {15, -20, 15, 20}),
};

static void queries() {
  Geometries built(TOWN, 2), town = std::move(built);
  CHECK(!built.get() && town.size() == 3 && town.dim() == 2 && town.bytes() > 0);
  town.prepare();
  CHECK(town.closest_pair(Range::everywhere())->first_element == RCP_NONE);
  auto each = town.closest_pair_batch({Range::box({5, 0}, {20, 9}), Range::colors({1})});
  CHECK(each[0]->distance == 5 && each[0]->second_point[0] == 15 && !each[1]);
  auto all = town.pairs_within(Range::everywhere(), 5);
  CHECK(all.size() == 2 && all[0].distance == 0 && all[1].second == 2);
  CHECK(town.nearest_neighbors()[2]->second == 0);
  auto probed = town.nearest_parts({14, 0, 99, 99}, Range::everywhere(), 3);
  CHECK(probed[0]->second == 2 && !probed[1]);
  CHECK(town.parts_in(Range::disk(4, 4, 1)) == std::vector<std::uint64_t>{1});
}

static void radii_and_contact() {
  rcp::Options options;
  options.radii = {{3, 2}};
  options.contact = 0;
  CHECK(Geometries(TOWN, 2, options).closest_pair(Range::everywhere())->distance == 3);
  CHECK(throws("radii", [&] { Geometries(TOWN, 2).prepare(options); }));
}

static void exceptions() {
  CHECK(throws("part 0: its vertices", [] { Geometries(TOWN, 3); }));
  CHECK(throws("part 0: its triangles", [] { Geometries({Part::surface(1, {0, 0, 0}, {0, 0})}, 3); }));
  CHECK(throws("probes", [] { Geometries(TOWN, 2).nearest_parts({1, 2, 3}); }));
  rcp::Options options;
  options.progress = [](double) -> bool { throw std::runtime_error("from the callback"); };
  CHECK(throws("from the callback", [&] { Geometries(TOWN, 2).pairs_within(Range::everywhere(), 1, options); }));
}

int main() {
  queries();
  radii_and_contact();
  exceptions();
}
