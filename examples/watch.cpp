// Watches a stream of positions for near misses. The index holds only the last minute: each second the
// new reports go in and the oldest go out.
#include <cmath>
#include <cstdio>
#include <numeric>
#include <rcp.hpp>

int main() {
  constexpr std::uint32_t DRONES = 50, WINDOW = 60;
  rcp::Options options;
  options.structure = RCP_STRUCTURE_DYNAMIC;
  options.weights = {1, 1, 0};
  options.gaps[2] = {0, 0};
  rcp::Index index(std::vector<double>{}, 3, {}, options);
  std::vector<std::uint32_t> drones(DRONES);
  std::iota(drones.begin(), drones.end(), 0);

  for (std::uint32_t second = 0; second < 600; second++) {
    // The drones fly east in lanes 100 m apart. Drone 3 swerves after five minutes.
    std::vector<double> reports;
    for (double drone : drones) {
      double swerve = drone == 3 ? 92 * std::exp(-std::pow((second - 330.0) / 9, 2)) : 0;
      reports.insert(reports.end(), {20.0 * second, 100 * drone + swerve, 1.0 * second});
    }
    std::uint64_t first = index.insert(reports, drones);
    if (second >= WINDOW) {
      std::vector<std::uint64_t> expired(DRONES);
      std::iota(expired.begin(), expired.end(), first - WINDOW * DRONES);
      index.remove(expired);
    }
    // Ids are given out in order, so an id tells the drone and the second.
    auto pair = index.closest_pair(rcp::Range::everywhere());
    if (second % WINDOW == WINDOW - 1 && pair && pair->distance < 30)
      std::printf("minute %u: drones %d and %d were %.0f m apart at %d s\n", second / WINDOW, int(pair->first % DRONES),
                  int(pair->second % DRONES), pair->distance, int(pair->first / DRONES));
  }
}
