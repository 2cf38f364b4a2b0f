// A flag where a number belongs does not compile. The compiler makes the checks; the program only reads fields back.
#include <rcp_geometries.hpp>
#include <rcp_tracks.hpp>

using rcp::Index;
using rcp::Range;
using rcp::Tracks;

extern rcp::Options options;
extern Index built;
extern Tracks tracks;
extern rcp::Geometries geometries;
extern Range range;
extern const std::vector<double> coords;
extern void (*visit)(const rcp::Pair &);

// The expression compiles if X is the constant 1, and not if it is `true`.
#define X decltype(type)(1)
#define TAKES_NO_FLAG(...)                                                   \
  {                                                                          \
    auto use = [](auto type) -> decltype(void(__VA_ARGS__)) { (void)type; }; \
    static_assert(std::is_invocable_v<decltype(use), int>, #__VA_ARGS__);    \
    static_assert(!std::is_invocable_v<decltype(use), bool>, #__VA_ARGS__);  \
  }

static void flags() {
  TAKES_NO_FLAG(options.structure = X)
  TAKES_NO_FLAG(options.metric = X)
  TAKES_NO_FLAG(options.geographic = X)
  TAKES_NO_FLAG(options.epsilon = X)
  TAKES_NO_FLAG(options.stride = X)
  TAKES_NO_FLAG(options.axis_stride = X)
  TAKES_NO_FLAG(options.threads = X)
  TAKES_NO_FLAG(options.memory_limit = X)
  TAKES_NO_FLAG(options.weights = {X, X})
  TAKES_NO_FLAG(options.periods = {X})
  TAKES_NO_FLAG(options.periods = {10.0, X})
  TAKES_NO_FLAG(options.gaps[X])
  TAKES_NO_FLAG(options.gaps[0] = {0, X})
  TAKES_NO_FLAG(Range::box({X, X}, {1, 1}))
  TAKES_NO_FLAG(Range::ball({0, 0}, X))
  TAKES_NO_FLAG(Range::halfspace({1, 0}, X))
  TAKES_NO_FLAG(Range::disk(X, 0, 1))
  TAKES_NO_FLAG(Range::disk(0, X, 1))
  TAKES_NO_FLAG(Range::disk(0, 0, X))
  TAKES_NO_FLAG(rcp::View<double>(coords.data(), X))
  TAKES_NO_FLAG(Index(coords, X))
  TAKES_NO_FLAG(Index(coords.data(), X, 2))
  TAKES_NO_FLAG(Index(coords.data(), 2, X))
  TAKES_NO_FLAG(built.insert({X, X}))
  TAKES_NO_FLAG(built.remove({X}))
  TAKES_NO_FLAG(built.closest_pair_batch({range}, X))
  TAKES_NO_FLAG(built.closest_pair_approx(range, X))
  TAKES_NO_FLAG(built.k_closest_pairs(range, X))
  TAKES_NO_FLAG(built.pairs_within(range, X, visit))
  TAKES_NO_FLAG(built.pairs_within_with(range, X, options, visit))
  TAKES_NO_FLAG(built.collect_pairs(range, X))
  TAKES_NO_FLAG(built.collect_pairs(range, 3, X))
  TAKES_NO_FLAG(built.collect_pairs(range, 3)[X])
  TAKES_NO_FLAG(built.closest_by_colors(range, X))
  TAKES_NO_FLAG(built.nearest_points(range, coords, X))
  TAKES_NO_FLAG(built.nearest_points(range, coords, 1, X))
  TAKES_NO_FLAG(rcp::Legs{X, 60})
  TAKES_NO_FLAG(rcp::Legs{2, X})
  TAKES_NO_FLAG(rcp::Legs{2, 60, X})
  TAKES_NO_FLAG(Tracks(coords, X, {7, 8}, rcp::Legs{2, 60}))
  TAKES_NO_FLAG(Tracks(coords.data(), X, 3, {7, 8}, rcp::Legs{2, 60}))
  TAKES_NO_FLAG(Tracks(coords.data(), 2, X, {7, 8}, rcp::Legs{2, 60}))
  TAKES_NO_FLAG(tracks.encounters(range, X))
  TAKES_NO_FLAG(geometries.pairs_within(range, X))
  TAKES_NO_FLAG(rcp::Options{}.contact = X)
  TAKES_NO_FLAG(tracks.encounters(range, 1)[X])
}

/// The fields take and give plain numbers and containers.
static bool numbers() {
  rcp::Options own;
  own.geographic = std::optional<double>(3), own.memory_limit = 1e3, own.memory_limit *= 2;
  own.weights = std::vector<double>{1, 2}, own.weights.push_back(3), own.periods.assign(3, 1.5);
  own.gaps = std::map<std::size_t, std::pair<double, double>>{{1, {0, 5}}};
  own.gaps = {{2, {0, 30}}};
  const std::vector<double> &weights = own.weights;
  double sum = own.metric + *own.geographic + weights[2] + own.periods[0] + own.gaps.at(2).second;
  return sum == 39.5 && own.memory_limit == 2000 && own.structure == RCP_STRUCTURE_GENERAL;
}

int main() {
  flags();
  return !numbers();
}
