// Clashes in a 3D model: a pipe runs under one beam and through another. Lengths are millimetres.
#include <iostream>
#include <rcp_geometries.hpp>

static rcp::Part beam(std::uint32_t object, double x, double underside) {
  std::vector<std::array<double, 3>> corners;
  for (double across : {x - 100, x + 100})
    for (double along : {-1000.0, 1000.0})
      for (double height : {underside, underside + 300}) corners.push_back({across, along, height});
  return rcp::Part::mesh(object, corners, {0, 1, 3,  0, 3, 2,  4, 7, 5,  4, 6, 7,  0, 5, 1,  0, 4, 5,
                                           2, 3, 7,  2, 7, 6,  0, 2, 6,  0, 6, 4,  1, 7, 3,  1, 5, 7});
}

int main() {
  const char *names[] = {"the pipe", "the high beam", "the low beam"};
  // A pipe is its centre line with a radius.
  rcp::Options options;
  options.radii = {{0, 50}};
  rcp::Geometries model({rcp::Part::line(0, {-1000, 0, 0, 2000, 0, 0}), beam(1, 600, 58), beam(2, 1600, 30)}, 3, options);

  for (const rcp::Clearance &each : model.pairs_within(rcp::Range::everywhere(), 10))
    std::cout << names[each.first] << " and " << names[each.second] << ": " << each.distance << " mm\n";

  for (double x : {-1000.0, 0.0}) {
    auto nearest = model.closest_pair(rcp::Range::box({x, -500, -500}, {x + 1000, 500, 500}));
    std::cout << "bay from x = " << x << ": ";
    if (nearest) std::cout << "the gap is " << nearest->distance << " mm\n";
    else std::cout << "only one part\n";
  }
}
