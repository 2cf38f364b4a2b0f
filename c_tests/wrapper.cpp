// The C++ header: ownership, every range and query, and exceptions in both directions.
#include <atomic>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <rcp.hpp>

#define CHECK(...) \
  ((__VA_ARGS__) ? (void)0 : (std::fprintf(stderr, "line %d: failed: %s\n", __LINE__, #__VA_ARGS__), std::exit(1)))

using rcp::Index;
using rcp::Range;

static_assert(!std::is_copy_constructible_v<Index> && std::is_nothrow_move_constructible_v<Index>);

static const std::vector<double> POINTS = {0, 0, 3, 4, 9, 9, 9, 8};
static const Range ALL = Range::box({-INFINITY, -INFINITY}, {INFINITY, INFINITY});

struct Surprise {};

static bool is(const std::optional<rcp::Pair> &pair, std::uint64_t first, std::uint64_t second) {
  return pair && pair->first == first && pair->second == second;
}

template <class Work>
static bool refuses(rcp_status status, const char *words, Work work) {
  try {
    work();
  } catch (const rcp::Error &error) {
    return error.status() == status && std::strstr(error.what(), words);
  }
  return false;
}

template <class Work>
static bool surprises(Work work) {
  try {
    work();
  } catch (Surprise) {
    return true;
  }
  return false;
}

static void ranges_and_queries() {
  Index index(POINTS, 2);
  CHECK(index.size() == 4 && index.dim() == 2 && index.bytes() > 0);
  for (const Range &range : {Range::box({0, 0}, {5, 5}), Range::ball({0, 0}, 5), Range::halfspace({1, 1}, 7),
                             Range::polytope({1, 0, 3, 0, 1, 4}), Range::simplex({0, 0, 7, 0, 0, 7}),
                             Range::polygon({0, 0, 2, -1, 5, 0, 5, 5, 2, 6, 0, 5, 0, 0})})
    CHECK(is(index.closest_pair(range), 0, 1));
  auto batch = index.closest_pair_batch({ALL, Range::box({1, 1}, {2, 2})});
  CHECK(batch.size() == 2 && is(batch[0], 2, 3) && !batch[1] && index.closest_pair_batch({}).empty());
  CHECK(index.k_closest_pairs(ALL, 2)[1].distance == 5 && index.k_closest_pairs(ALL, SIZE_MAX).size() == 6);
  int visits = 0;
  index.pairs_within(ALL, 5, [&](const rcp::Pair &) { visits++; });
  index.pairs_within(ALL, 99, [&](const rcp::Pair &) { return ++visits == 3; });
  CHECK(visits == 3);

  Index moved = std::move(index);
  CHECK(is(moved.closest_pair(ALL), 2, 3));
  CHECK(refuses(RCP_ERR_NULL_POINTER, "index", [&] { index.closest_pair(ALL); }));
  CHECK(refuses(RCP_ERR_INVALID_ARGUMENT, "radius", [&] { moved.closest_pair(Range::ball({0, 0}, -1)); }));
  CHECK(refuses(RCP_ERR_INVALID_ARGUMENT, "range 1", [&] { moved.closest_pair_batch({ALL, Range::ball({0, 0}, -1)}); }));
  CHECK(refuses(RCP_ERR_INVALID_ARGUMENT, "length", [] { Range::box({0}, {1, 1, 1}); }));
}

static void options() {
  CHECK(is(Index(std::array<float, 3>{1, 5, 6}, 1).closest_pair(Range::ball({0}, 9)), 1, 2));
  CHECK(is(Index(POINTS, 2, {0, 1, 0, 0}).closest_pair(ALL), 0, 1));
  CHECK(refuses(RCP_ERR_INVALID_ARGUMENT, "colors", [] { Index(POINTS, 2, {0, 1}); }));
  CHECK(refuses(RCP_ERR_INVALID_ARGUMENT, "multiple", [] { Index(POINTS, 3); }));

  rcp::Options strided, globe, approximate, anchored;
  strided.stride = 4 * sizeof(double), strided.metric = 1, strided.weights = {1, 2};
  CHECK(Index(POINTS.data(), 2, 2, {}, strided).closest_pair(ALL)->distance == 27);
  rcp::Options columns;
  columns.stride = sizeof(double), columns.axis_stride = 4 * sizeof(double);
  CHECK(is(Index(POINTS.data(), 4, 2, {}, columns).closest_pair(ALL), 0, 1));
  CHECK(refuses(RCP_ERR_INVALID_ARGUMENT, "stride", [&] { Index(POINTS, 2, {}, columns); }));
  globe.geographic = 180 / std::acos(-1.0);
  CHECK(std::abs(Index(POINTS, 2, {}, globe).closest_pair(ALL)->distance - 1) < 1e-12);
  approximate.structure = RCP_STRUCTURE_APPROXIMATE;
  CHECK(Index(POINTS, 2, {}, approximate).closest_pair_approx(Range::ball({0, 0}, 5), 0.1)->distance == 5);
  anchored.structure = RCP_STRUCTURE_COLORED_ANCHORED;
  CHECK(is(Index(POINTS, 2, {0, 1, 0, 1}, anchored).closest_pair_anchored(ALL, {1, 1}), 0, 1));
}

static void throwing_callbacks() {
  rcp::Options options;
  options.progress = [](double) { return true; };
  CHECK(refuses(RCP_ERR_CANCELLED, "cancel", [&] { Index(POINTS, 2, {}, options); }));
  options.progress = [](double) -> bool { throw Surprise(); };
  CHECK(surprises([&] { Index(POINTS, 2, {}, options); }));
  CHECK(surprises([] { Index(POINTS, 2).pairs_within(ALL, 99, [](const rcp::Pair &) { throw Surprise(); }); }));

  std::atomic<bool> broken{false};
  options = {};
  options.norm = [&](const double *delta, std::size_t) { return broken ? throw Surprise() : delta[0] + delta[1]; };
  Index index(POINTS, 2, {}, options);
  broken = true;
  CHECK(surprises([&] { index.k_closest_pairs(ALL, 3); }));
  options.threads = 2;
  CHECK(surprises([&] { Index(std::vector<double>(5000), 2, {}, options); }));
  broken = false;
  options = {};
  CHECK(index.k_closest_pairs(ALL, 2)[1].distance == 7);
}

static void a_norm_stays_on_this_thread() {
  std::vector<double> coords;
  for (int at = 0; at < 12000; at++) coords.push_back(at * at % 9973);
  rcp::Options options;
  options.norm = [own = std::this_thread::get_id()](const double *delta, std::size_t) {
    CHECK(std::this_thread::get_id() == own);
    return delta[0] + delta[1];
  };
  CHECK(Index(coords, 2, {}, options).collect_pairs(ALL, 50).size() > 0);
}

/// Whichever call of the norm throws, that query throws it, and no later one does.
static void a_norm_that_throws_once() {
  std::vector<double> coords;
  for (int at = 0; at < 600; at++) coords.push_back(at * at % 977);
  std::atomic<long> left{-1};
  bool gives_nan = false;
  rcp::Options options;
  options.norm = [&](const double *delta, std::size_t) { return left-- == 0 ? throw Surprise() : gives_nan ? NAN : delta[0] + delta[1]; };
  Index index(coords, 2, {}, options);
  for (long nth = 0; nth < 400; nth += 7) {
    left = nth;
    bool threw = surprises([&] { index.k_closest_pairs(Range::ball({400, 400}, 300), nth % 2 ? 10 : 50); });
    CHECK(threw == (left < 0));
  }
  left = -1, gives_nan = true;
  CHECK(refuses(RCP_ERR_INVALID_ARGUMENT, "norm", [&] { index.k_closest_pairs(ALL, 3); }));
}

static void rules_and_bulk_queries() {
  rcp::Options options;
  options.gaps[1] = {2, 4}, options.periods = {10};
  Index index(POINTS, 2, {}, options);
  CHECK(is(index.closest_pair(ALL), 0, 1) && is(index.nearest_neighbors()[3], 3, 1) && !index.nearest_neighbors()[2]);
  Range zones = Range::any_of({});
  for (int nth = 0; nth < 20; nth++) zones = zones | Range::disk(nth, nth, 1);
  auto batch = index.closest_pair_batch({ALL, ALL, zones & Range::halfspace({-1, 0}, -1), Range::box({0, 0}, {1, 1})});
  CHECK(is(batch[1], 0, 1) && is(batch[2], 1, 3) && !batch[3]);
  rcp::Pairs pairs = index.collect_pairs(Range::all_of({}), 6);
  CHECK(pairs.size() == 2 && is(pairs[1], 1, 3) && *pairs.distance().begin() == 5);
  options.progress = [](double) -> bool { throw Surprise(); };
  CHECK(surprises([&] { index.collect_pairs(ALL, 6, 1, false, options); }));
}

static void questions_about_objects() {
  Index index(POINTS, 2, {7, 8, 8, 9});
  CHECK(is(index.closest_pair(Range::colors({7, 9})), 0, 3));
  CHECK(is(index.closest_pair(Range::between(Range::colors({7}), Range::all_of({}))), 0, 1));
  rcp::Pairs table = index.closest_by_colors(ALL);
  CHECK(table.size() == 3 && is(table[0], 2, 3) && is(table[2], 0, 3));
  auto near = index.nearest_points(ALL, {9, 10, 0, 1}, 2, 5, {5, 7});
  CHECK(is(near[0], 0, 2) && is(near[2], 1, 1) && !near[3]);
  CHECK((index.points_in(Range::colors({8})) == std::vector<std::uint64_t>{1, 2}));
  CHECK((index.colors_in(Range::box({1, 1}, {9, 9})) == std::vector<std::uint32_t>{8, 9}));
}

static void changes_and_files() {
  rcp::Options options;
  options.structure = RCP_STRUCTURE_DYNAMIC;
  Index index(POINTS, 2, {}, options);
  CHECK(index.insert({0, 2, 50, 50}) == 4);
  index.remove({2});
  CHECK(refuses(RCP_ERR_INVALID_ARGUMENT, "ids[0]", [&] { index.remove({2}); }));
  const char *path = std::getenv("RCP_TEST_SHRINK") ? "wrapper-small.rcp" : "wrapper.rcp";
  rcp::Options cancels;
  cancels.progress = [](double) { return true; };
  CHECK(refuses(RCP_ERR_CANCELLED, "cancel", [&] { index.insert_with({1, 1}, {}, cancels); }));
  CHECK(refuses(RCP_ERR_CANCELLED, "cancel", [&] { index.save_with(path, cancels); }) && index.size() == 5);
  index.set_note("metres");
  index.save(path);
  for (const Index &copy : {Index::load(path), Index::map(path), Index::from_bytes(index.to_bytes())})
    CHECK(is(copy.closest_pair(ALL), 0, 4) && copy.note() == "metres" && copy.structure() == RCP_STRUCTURE_DYNAMIC);
  CHECK(std::remove(path) == 0 && refuses(RCP_ERR_IO, path, [&] { Index::load(path); }));
}

static void arrays_and_loops() {
  const std::vector<std::array<double, 2>> points = {{0, 0}, {3, 4}, {9, 9}, {9, 8}}, none;
  CHECK(is(Index(points).closest_pair(Range::everywhere()), 2, 3) && Index(none).dim() == 2);
  CHECK(is(Index(points, {0, 1, 0, 0}).closest_pair(Range::everywhere()), 0, 1));
  CHECK(Index(std::vector<std::array<float, 3>>(5)).size() == 5);
  rcp::Options options;
  options.structure = RCP_STRUCTURE_DYNAMIC;
  Index index(none, {}, options);
  CHECK(index.insert(points) == 0 && is(index.nearest_points(ALL, points)[1], 1, 1));
  const std::vector<std::array<double, 4>> wide(1);
  CHECK(refuses(RCP_ERR_INVALID_ARGUMENT, "dim is 2", [&] { index.insert(wide); }));
  CHECK(refuses(RCP_ERR_INVALID_ARGUMENT, "dim is 2", [&] { index.nearest_points(ALL, wide); }));

  double sum = 0;
  for (const rcp::Pair &pair : index.collect_pairs(ALL, 5)) sum += pair.distance;
  for (auto [first, second, distance] : index.collect_pairs(ALL, 0.5)) sum += distance + double(first + second);
  rcp::Pairs pairs = index.collect_pairs(ALL, 5);
  auto at = pairs.begin();
  CHECK(sum == 6 && at++->first == 2 && at->first == 0 && std::vector<rcp::Pair>(pairs.begin(), pairs.end()).size() == 2);
}

static void options_of_later_calls() {
  rcp::Options manhattan, euclidean, periodic, small;
  manhattan.metric = 1, euclidean.metric = 2, periodic.periods = {10, 10};
  Index index(POINTS, 2, {}, manhattan);
  CHECK(index.collect_pairs(ALL, 7).size() == 2 && index.collect_pairs(ALL, 7, 9, true, manhattan).size() == 2);
  CHECK(Index::from_bytes(index.to_bytes()).size() == 4);
  CHECK(refuses(RCP_ERR_INVALID_ARGUMENT, "metric", [&] { Index::from_bytes(index.to_bytes(), euclidean); }));
  CHECK(refuses(RCP_ERR_INVALID_ARGUMENT, "period", [&] { index.collect_pairs(ALL, 7, 9, true, periodic); }));
  small.memory_limit = 1 << 20;
  CHECK(refuses(RCP_ERR_LIMIT, "memory limit", [&] { Index(std::vector<double>(1000), 2, {}, small).collect_pairs(ALL, 1); }));
}

int main() {
  arrays_and_loops();
  options_of_later_calls();
  a_norm_that_throws_once();
  a_norm_stays_on_this_thread();
  rules_and_bulk_queries();
  questions_about_objects();
  changes_and_files();
  ranges_and_queries();
  options();
  throwing_callbacks();
}
