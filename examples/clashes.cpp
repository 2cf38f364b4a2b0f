// Clashes between two parts of a 3D model: a pipe that runs under a beam. Lengths are millimetres.
// Each part's surface is sampled, and the part is the colour.
#include <cmath>
#include <iostream>
#include <rcp.hpp>

int main() {
  std::vector<double> points;
  std::vector<std::uint32_t> parts;
  auto add = [&](std::uint32_t part, double x, double y, double z) {
    points.insert(points.end(), {x, y, z});
    parts.push_back(part);
  };
  for (int along = -1000; along <= 1000; along += 5) {
    for (int step = -20; step < 20; step++) {
      double angle = step * std::acos(-1.0) / 20;
      add(0, along, 50 * std::sin(angle), 50 * std::cos(angle));  // a pipe of radius 50 along x
      add(1, 600 + 5 * step, along, 58);                          // the underside of a beam along y
    }
  }

  rcp::Index model(points, 3, parts);
  const double clearance = 10;
  for (double x : {-1000.0, 0.0}) {
    auto bay = rcp::Range::box({x, -500, -500}, {x + 1000, 500, 500});
    std::cout << "bay from x = " << x << ": ";
    if (auto nearest = model.closest_pair(bay)) {
      int clashes = 0;
      model.pairs_within(bay, clearance, [&](const rcp::Pair &) { clashes++; });
      std::cout << "the gap is " << nearest->distance << " mm, with " << clashes << " sample pairs too close\n";
    } else {
      std::cout << "only one part\n";
    }
  }
}
