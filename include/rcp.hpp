// rcp for C++17: a header-only owner of the C ABI. SPDX-License-Identifier: MIT OR Apache-2.0
//
//   rcp::Index index(coords, 2);
//   if (auto pair = index.closest_pair(rcp::Range::box({0, 0}, {5, 5}))) use(pair->distance);
//
// rcp.h says what each call means. A failed call throws rcp::Error. An exception from a callback
// is caught before it reaches C, and thrown again from the call that ran the callback.
#ifndef RCP_HPP
#define RCP_HPP

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <exception>
#include <functional>
#include <initializer_list>
#include <iterator>
#include <limits>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <string>
#include <thread>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "rcp.h"

namespace rcp {

using Pair = rcp_pair;

/// A failed call. what() names the argument and the cause.
class Error : public std::runtime_error {
 public:
  Error(rcp_status status, const std::string &message) : std::runtime_error(message), status_(status) {}
  rcp_status status() const noexcept { return status_; }

 private:
  rcp_status status_;
};

namespace detail {

template <class T>
inline constexpr bool is_flag = std::is_same_v<std::decay_t<T>, bool> || std::is_same_v<std::decay_t<T>, std::vector<bool>::reference>;

template <class Container>
using Element = std::remove_cv_t<std::remove_pointer_t<decltype(std::data(std::declval<const Container &>()))>>;

/// Describes a point that is a std::array, and nothing else.
template <class Point>
struct ArrayPoint {};
template <class T, std::size_t N>
struct ArrayPoint<std::array<T, N>> {
  static_assert(sizeof(std::array<T, N>) == N * sizeof(T), "points lie one after another");
  using Real = T;
  static constexpr std::size_t dim = N;
};

}  // namespace detail

/// A number that converts to and from T, but cannot be made from a bool: `true` would be 1, and mean something else.
template <class T>
class Number {
 public:
  constexpr Number() = default;
  template <class U, std::enable_if_t<std::is_convertible_v<const U &, T> && !detail::is_flag<U>, int> = 0>
  constexpr Number(const U &value) : value_(static_cast<T>(value)) {}

  constexpr operator T() const noexcept { return value_; }
  Number &operator+=(Number other) noexcept { return *this = value_ + other.value_; }
  Number &operator-=(Number other) noexcept { return *this = value_ - other.value_; }
  Number &operator*=(Number other) noexcept { return *this = value_ * other.value_; }
  Number &operator/=(Number other) noexcept { return *this = value_ / other.value_; }

 private:
  T value_{};
};

using Double = Number<double>;
using Size = Number<std::size_t>;

/// An argument that borrows an array: a braced list, a contiguous container, or {pointer, size}.
template <class T>
class View {
 public:
  View() = default;
  template <class U, class = std::enable_if_t<std::is_same_v<std::remove_const_t<U>, T>>>
  View(U *data, Size size) : data_(data), size_(size) {}
  View(const std::initializer_list<T> &values) : View(std::data(values), values.size()) {}
  template <class Flag, class = std::enable_if_t<detail::is_flag<Flag>>>
  View(const std::initializer_list<Flag> &) = delete;
  template <class Container, class = std::enable_if_t<std::is_convertible_v<
                                 decltype(std::data(std::declval<const Container &>())), const T *>>>
  View(const Container &values) : data_(std::data(values)), size_(std::size(values)) {}

  const T *begin() const noexcept { return data_; }
  const T *end() const noexcept { return data_ + size_; }
  std::size_t size() const noexcept { return size_; }

 private:
  const T *data_ = nullptr;
  std::size_t size_ = 0;
};

/// An argument that borrows points: their packed values, or a contiguous container of std::array<double, N>.
class Points : public View<double> {
 public:
  using View::View;
  Points() = default;
  Points(View<double> packed) : View(packed) {}
  template <class Container, class Point = detail::ArrayPoint<detail::Element<Container>>,
            class = std::enable_if_t<std::is_same_v<typename Point::Real, double>>>
  Points(const Container &points)
      : View(reinterpret_cast<const double *>(std::data(points)), std::size(points) * Point::dim), dim_(Point::dim) {}

  /// The length of their arrays, or 0 if they are packed values.
  std::size_t dim() const noexcept { return dim_; }

  /// Throws if they are arrays of another length.
  void check_dim(Size dim) const {
    if (dim_ != 0 && dim_ != dim)
      throw Error(RCP_ERR_INVALID_ARGUMENT, "each point has " + std::to_string(dim_) + " values, but dim is " + std::to_string(dim));
  }

 private:
  std::size_t dim_ = 0;
};

/// A closed region. It owns its values, and a small one does not allocate.
class Range {
 public:
  /// All of space.
  static Range everywhere() { return all_of({}); }
  /// An infinite side is open.
  static Range box(View<double> lo, View<double> hi) {
    if (lo.size() != hi.size()) throw Error(RCP_ERR_INVALID_ARGUMENT, "the box's lo and hi differ in length");
    return {RCP_SHAPE_BOX, lo, hi};
  }
  static Range ball(View<double> centre, Double radius) { return {RCP_SHAPE_BALL, centre, {radius}}; }
  /// The points x with normal . x <= offset.
  static Range halfspace(View<double> normal, Double offset) { return {RCP_SHAPE_HALFSPACE, normal, {offset}}; }
  /// Halfspaces one after another, each a normal and then an offset.
  static Range polytope(View<double> halfspaces) { return {RCP_SHAPE_POLYTOPE, halfspaces, {}}; }
  static Range simplex(View<double> vertices) { return {RCP_SHAPE_SIMPLEX, vertices, {}}; }
  /// Rings one after another, each ending on its own first vertex.
  static Range polygon(View<double> rings) { return {RCP_SHAPE_POLYGON, rings, {}}; }
  /// A ball on the first two axes only.
  static Range disk(Double x, Double y, Double radius) { return {RCP_SHAPE_DISK, {x, y, radius}, {}}; }
  /// The points in every part. `a & b` is the same for two.
  static Range all_of(View<Range> parts) { return composed(RCP_SHAPE_ALL_OF, parts); }
  /// The points in any part. `a | b` is the same for two.
  static Range any_of(View<Range> parts) { return composed(RCP_SHAPE_ANY_OF, parts); }
  /// The points that have one of these colours.
  static Range colors(View<std::uint32_t> chosen) { return {RCP_SHAPE_COLORS, std::vector<double>(chosen.begin(), chosen.end()), {}}; }
  /// The pairs that have one end in each part.
  static Range between(const Range &one, const Range &other) { return composed(RCP_SHAPE_BETWEEN, {one, other}); }
  friend Range operator&(const Range &a, const Range &b) { return all_of({a, b}); }
  friend Range operator|(const Range &a, const Range &b) { return any_of({a, b}); }

  rcp_shape shape() const noexcept { return shape_; }
  const double *data() const noexcept { return large_.empty() ? small_.data() : large_.data(); }
  std::size_t size() const noexcept { return large_.empty() ? small_size_ : large_.size(); }

 private:
  Range(rcp_shape shape, View<double> head, View<double> tail) : shape_(shape) {
    std::size_t size = head.size() + tail.size();
    if (size > small_.size()) large_.resize(size);
    else small_size_ = size;
    double *values = large_.empty() ? small_.data() : large_.data();
    std::copy(tail.begin(), tail.end(), std::copy(head.begin(), head.end(), values));
  }

  /// A part of the same kind gives its own parts, so that a chain of operators does not nest.
  static Range composed(rcp_shape shape, View<Range> parts) {
    std::vector<double> values;
    for (const Range &part : parts) {
      if (part.shape() != shape || shape == RCP_SHAPE_BETWEEN) {
        values.push_back(part.shape());
        values.push_back(static_cast<double>(part.size()));
      }
      std::copy(part.data(), part.data() + part.size(), std::back_inserter(values));
    }
    return {shape, values, {}};
  }

  rcp_shape shape_;
  std::size_t small_size_ = 0;
  std::array<double, 12> small_{};
  std::vector<double> large_;
};

/// A number for each axis. It is a vector that takes no list of flags.
struct PerAxis : std::vector<double> {
  PerAxis() = default;
  PerAxis(std::vector<double> values) : vector(std::move(values)) {}
  PerAxis(std::initializer_list<Double> values) : vector(values.begin(), values.end()) {}
};

/// By axis, the least and the most difference of a pair that counts.
struct Gaps : std::map<Size, std::pair<Double, Double>> {
  using map::map;
  Gaps() = default;
  template <class Axis, class Gap>
  Gaps(const std::map<Axis, Gap> &gaps) : map(gaps.begin(), gaps.end()) {}
};

/// The p of an Lp metric. Unset, it reads as 2, and agrees with any index.
class Metric : public Double {
 public:
  constexpr Metric() : Double(2) {}
  template <class U, std::enable_if_t<std::is_convertible_v<const U &, Double>, int> = 0>
  constexpr Metric(const U &p) : Double(p), is_set_(true) {}
  constexpr bool is_set() const noexcept { return is_set_ || *this != 2.0; }

 private:
  bool is_set_ = false;
};

/// Settings for a build. Each field is an rcp_options_set_* function, with the same default. A later call takes
/// the threads, memory limit and progress from them, and throws if they set distances or rules that the index lacks.
struct Options {
  Number<rcp_structure> structure = RCP_STRUCTURE_GENERAL;
  Metric metric{};
  PerAxis weights;
  /// Replaces `metric`. The index keeps a copy, which any thread that builds or queries may call.
  std::function<double(const double *abs_delta, std::size_t dim)> norm;
  /// The sphere's radius, such as 6371.0088 for kilometres on the Earth. It replaces `metric` and `norm`.
  std::optional<Double> geographic;
  Double epsilon = 0.25;
  /// For the constructor that takes a pointer and a count.
  Size stride = 0;
  /// 0 leaves it unset: one per core, or only the calling thread for an index with a norm.
  Size threads = 0;
  /// That of a build also bounds each later query that leaves it 0.
  Size memory_limit = 0;
  /// Returning true cancels the build.
  std::function<bool(double fraction)> progress;
  Gaps gaps{};
  /// One length per axis, or 0 for an axis that does not wrap.
  PerAxis periods{};
  /// With `stride`, for a column-major matrix.
  Size axis_stride = 0;
  /// For geometries: the radius of each object that has one, and the distance within which two are never a pair.
  std::map<std::uint32_t, Double> radii{};
  std::optional<Double> contact{};
};

/// Pairs as three columns, which this object owns.
class Pairs {
 public:
  /// Puts each Pair together from the columns. It is valid for as long as they are.
  class Iterator {
   public:
    using iterator_category = std::input_iterator_tag;
    using value_type = Pair;
    using difference_type = std::ptrdiff_t;
    using reference = Pair;
    struct pointer {
      Pair pair;
      const Pair *operator->() const noexcept { return &pair; }
    };

    Iterator() = default;
    Pair operator*() const noexcept { return {first_[at_], second_[at_], distance_[at_]}; }
    pointer operator->() const noexcept { return {**this}; }
    Iterator &operator++() noexcept { return ++at_, *this; }
    Iterator operator++(int) noexcept { return std::exchange(*this, ++Iterator(*this)); }
    bool operator==(const Iterator &other) const noexcept { return at_ == other.at_; }
    bool operator!=(const Iterator &other) const noexcept { return at_ != other.at_; }

   private:
    friend class Pairs;
    Iterator(const Pairs &pairs, std::size_t at) noexcept
        : first_(pairs.first().begin()), second_(pairs.second().begin()), distance_(pairs.distance().begin()), at_(at) {}
    const std::uint64_t *first_ = nullptr, *second_ = nullptr;
    const double *distance_ = nullptr;
    std::size_t at_ = 0;
  };

  Iterator begin() const noexcept { return {*this, 0}; }
  Iterator end() const noexcept { return {*this, size()}; }
  std::size_t size() const noexcept { return rcp_pairs_count(pairs_.get()); }
  View<std::uint64_t> first() const noexcept { return {rcp_pairs_first(pairs_.get()), size()}; }
  View<std::uint64_t> second() const noexcept { return {rcp_pairs_second(pairs_.get()), size()}; }
  View<double> distance() const noexcept { return {rcp_pairs_distance(pairs_.get()), size()}; }
  Pair operator[](Size at) const noexcept { return *Iterator(*this, at); }

 private:
  friend class Index;
  std::unique_ptr<rcp_pairs, decltype(&rcp_pairs_free)> pairs_{nullptr, rcp_pairs_free};
};

namespace detail {

inline void check(rcp_status status) {
  if (status != RCP_OK) throw Error(status, rcp_last_error());
}

inline void check_packed(const Options &options) {
  if (options.stride != 0 || options.axis_stride != 0) throw Error(RCP_ERR_INVALID_ARGUMENT, "a stride needs a pointer and a count");
}

/// A callable behind a `user` pointer, and the latest few exceptions that it threw. Calls on several
/// threads may share it, so each exception has a number and its thread.
template <class Function>
class Callback {
 public:
  explicit Callback(Function function) : function_(std::forward<Function>(function)) {}

  template <class Result, class... Arguments>
  static Result call(void *user, Result on_throw, Arguments... arguments) noexcept {
    auto &self = *static_cast<Callback *>(user);
    try {
      return static_cast<Result>(self.function_(arguments...));
    } catch (...) {
      self.keep(std::current_exception());
      return on_throw;
    }
  }

  /// The number of the next exception.
  std::size_t mark() const noexcept { return count_; }

  /// Throws the first exception since `mark` on this thread; else, for a call with workers, on any.
  void rethrow(std::size_t mark = 0, bool had_workers = true) {
    std::lock_guard<std::mutex> lock(mutex_);
    const Thrown *found = nullptr;
    auto order = [](const Thrown &each) { return std::make_pair(each.thread != std::this_thread::get_id(), each.number); };
    for (const Thrown &each : thrown_)
      if (each.error && each.number >= mark && (had_workers || !order(each).first) && (!found || order(each) < order(*found)))
        found = &each;
    if (found) std::rethrow_exception(found->error);
  }

 private:
  struct Thrown {
    std::exception_ptr error;
    std::thread::id thread;
    std::size_t number = 0;
  };

  /// Each thread has one place, so that none pushes out the exception of another.
  void keep(std::exception_ptr error) {
    std::lock_guard<std::mutex> lock(mutex_);
    auto age = [](const Thrown &each) { return std::make_tuple(each.thread != std::this_thread::get_id(), bool(each.error), each.number); };
    auto older = [&](const Thrown &a, const Thrown &b) { return age(a) < age(b); };
    *std::min_element(thrown_.begin(), thrown_.end(), older) = {std::move(error), std::this_thread::get_id(), count_++};
  }

  Function function_;
  std::mutex mutex_;
  std::atomic<std::size_t> count_{0};
  std::array<Thrown, 64> thrown_;
};

using Norm = Callback<decltype(Options::norm)>;

/// The C options for one call.
class CallOptions {
 public:
  explicit CallOptions(const Options &options) : progress_(options.progress) {
    if (options.threads != 0) check(rcp_options_set_threads(get(), options.threads));
    check(rcp_options_set_memory_limit(get(), options.memory_limit));
    auto call = [](double fraction, void *user) { return Progress::call(user, 1, fraction); };
    if (options.progress) check(rcp_options_set_progress(get(), call, &progress_));
    describe_pairs(options);
  }

  rcp_options *get() const noexcept { return raw_.get(); }
  /// The norm must outlive an index that is made with these options.
  std::unique_ptr<Norm> take_norm() noexcept { return std::move(norm_); }
  void rethrow() { progress_.rethrow(); }
  /// Throws what the progress callback threw, or else the call's error.
  void finish(rcp_status status) {
    rethrow();
    check(status);
  }

 private:
  /// Sets what decides the answers.
  void describe_pairs(const Options &options) {
    if (options.metric.is_set()) check(rcp_options_set_metric(get(), options.metric));
    check(rcp_options_set_epsilon(get(), options.epsilon));
    check(rcp_options_set_stride(get(), options.stride));
    check(rcp_options_set_axis_stride(get(), options.axis_stride));
    if (!options.weights.empty()) check(rcp_options_set_weights(get(), options.weights.data(), options.weights.size()));
    for (const auto &[axis, gap] : options.gaps) check(rcp_options_set_gap(get(), axis, gap.first, gap.second));
    for (std::size_t axis = 0; axis < options.periods.size(); axis++)
      check(rcp_options_set_period(get(), axis, options.periods[axis]));
    auto call = [](const double *abs_delta, std::size_t axes, void *user) {
      return Norm::call(user, std::numeric_limits<double>::quiet_NaN(), abs_delta, axes);
    };
    if (options.norm) {
      norm_ = std::make_unique<Norm>(options.norm);
      check(rcp_options_set_norm(get(), call, norm_.get()));
    }
    if (options.geographic) check(rcp_options_set_geographic(get(), *options.geographic));
    if (options.contact) check(rcp_options_set_contact(get(), *options.contact));
    std::vector<std::uint32_t> objects;
    std::vector<double> radii;
    for (const auto &[object, radius] : options.radii) objects.push_back(object), radii.push_back(radius);
    if (!radii.empty()) check(rcp_options_set_radii(get(), objects.data(), radii.data(), radii.size()));
  }

  using Progress = Callback<const decltype(Options::progress) &>;
  std::unique_ptr<rcp_options, decltype(&rcp_options_free)> raw_{rcp_options_new(), rcp_options_free};
  Progress progress_;
  std::unique_ptr<Norm> norm_;
};

/// A pair, an encounter or a clearance, unless it stands for none.
template <class Answer>
std::optional<Answer> some(const Answer &answer) {
  return answer.first == RCP_NONE ? std::nullopt : std::optional<Answer>(answer);
}

template <class Answer>
std::vector<std::optional<Answer>> some(const std::vector<Answer> &all) {
  std::vector<std::optional<Answer>> answers(all.size());
  std::transform(all.begin(), all.end(), answers.begin(), [](const Answer &answer) { return some(answer); });
  return answers;
}

inline std::vector<rcp_ranges> runs_of(View<Range> ranges) {
  std::vector<rcp_ranges> runs;
  for (const Range &range : ranges) runs.push_back({range.data(), range.size(), 1, range.shape()});
  return runs;
}

}  // namespace detail

/// An index of points. It can be moved but not copied, and any threads may share its const members.
class Index {
 public:
  /// From packed doubles or floats, `dim` per point. `colors` is empty or has one per point.
  template <class Container, class = std::enable_if_t<std::is_arithmetic_v<detail::Element<Container>>>>
  Index(const Container &coords, Size dim, View<std::uint32_t> colors = {}, const Options &options = {}) {
    detail::check_packed(options);
    build(std::data(coords), count_of(std::size(coords), dim), dim, colors, options);
  }

  /// From a contiguous container of std::array<double, N> or std::array<float, N>.
  template <class Container, class Point = detail::ArrayPoint<detail::Element<Container>>, class Real = typename Point::Real>
  explicit Index(const Container &points, View<std::uint32_t> colors = {}, const Options &options = {}) {
    detail::check_packed(options);
    build(reinterpret_cast<const Real *>(std::data(points)), std::size(points), Point::dim, colors, options);
  }

  /// From `count` points of doubles or floats, `options.stride` bytes apart.
  template <class Real>
  Index(const Real *coords, Size count, Size dim, View<std::uint32_t> colors = {},
        const Options &options = {}) {
    build(coords, count, dim, colors, options);
  }

  /// Opens a saved index. A norm must be given again. Other distances and rules are unset, or those of the file.
  static Index load(const std::string &path, const Options &options = {}) {
    return made(options, [&](rcp_options *raw, rcp_index **out) { return rcp_index_load(c_path(path), raw, out); });
  }
  /// As load(), in constant time. The file must not be changed in place while the index lives.
  static Index map(const std::string &path, const Options &options = {}) {
    return made(options, [&](rcp_options *raw, rcp_index **out) { return rcp_index_map(c_path(path), raw, out); });
  }
  static Index from_bytes(View<unsigned char> bytes, const Options &options = {}) {
    return made(options, [&](rcp_options *raw, rcp_index **out) { return rcp_index_from_bytes(bytes.begin(), bytes.size(), raw, out); });
  }

  void save(const std::string &path) const { save_with(path, {}); }
  std::vector<unsigned char> to_bytes() const { return to_bytes_with({}); }

  /// Each call that ends in `_with` takes the progress callback of `options`, which may cancel it.
  void save_with(const std::string &path, const Options &options) const {
    run_with(options, [&](rcp_options *raw) { return rcp_index_save_with(get(), c_path(path), raw); });
  }
  std::vector<unsigned char> to_bytes_with(const Options &options) const {
    std::size_t needed;
    detail::check(rcp_index_to_bytes(get(), nullptr, 0, &needed));
    std::vector<unsigned char> all(needed);
    run_with(options, [&](rcp_options *raw) { return rcp_index_to_bytes_with(get(), raw, all.data(), all.size(), &needed); });
    return all;
  }

  /// The caller's own bytes, which are saved with the index.
  std::string note() const {
    const void *start;
    std::size_t length;
    detail::check(rcp_index_note(get(), &start, &length));
    return {static_cast<const char *>(start), length};
  }
  void set_note(const std::string &text) { detail::check(rcp_index_set_note(index_.get(), text.data(), text.size())); }

  std::size_t size() const noexcept { return rcp_index_count(get()); }
  std::size_t dim() const noexcept { return rcp_index_dim(get()); }
  std::size_t bytes() const noexcept { return rcp_index_bytes(get()); }
  rcp_structure structure() const noexcept { return rcp_index_structure(get()); }
  /// The C handle, which this object still owns. It is null after a move.
  const rcp_index *get() const noexcept { return index_.get(); }

  /// Adds points to a dynamic index, and returns the id of the first.
  std::uint64_t insert(Points coords, View<std::uint32_t> colors = {}) { return insert_with(coords, colors, {}); }
  std::uint64_t insert_with(Points coords, View<std::uint32_t> colors, const Options &options) {
    std::size_t count = count_of(coords);
    std::uint64_t first;
    run_with(options, [&](rcp_options *raw) { return rcp_index_insert_with(index_.get(), coords.begin(), count, labels(colors, count), raw, &first); });
    return first;
  }
  void remove(View<std::uint64_t> ids) { remove_with(ids, {}); }
  void remove_with(View<std::uint64_t> ids, const Options &options) {
    run_with(options, [&](rcp_options *raw) { return rcp_index_remove_with(index_.get(), ids.begin(), ids.size(), raw); });
  }

  std::optional<Pair> closest_pair(const Range &range) const {
    Pair pair;
    run([&] { return rcp_closest_pair(get(), range.shape(), range.data(), range.size(), &pair); });
    return detail::some(pair);
  }

  /// The ranges may have any shapes. `threads` is as in Options.
  std::vector<std::optional<Pair>> closest_pair_batch(View<Range> ranges, Size threads = 0) const {
    // Boxes are quicker in runs, so they are copied side by side.
    std::vector<double> boxes;
    std::vector<rcp_ranges> runs;
    for (const Range &range : ranges)
      if (range.shape() == RCP_SHAPE_BOX) boxes.insert(boxes.end(), range.data(), range.data() + range.size());
    const double *next_box = boxes.data();
    for (const Range &range : ranges) {
      bool is_box = range.shape() == RCP_SHAPE_BOX;
      if (is_box && !runs.empty() && runs.back().shape == RCP_SHAPE_BOX && runs.back().range_len == range.size()) runs.back().count++;
      else runs.push_back({is_box ? next_box : range.data(), range.size(), 1, range.shape()});
      next_box += is_box ? range.size() : 0;
    }
    Options options;
    options.threads = threads;
    detail::CallOptions raw(options);
    std::vector<Pair> pairs(ranges.size());
    if (!runs.empty()) run([&] { return rcp_closest_pair_each(get(), runs.data(), runs.size(), raw.get(), pairs.data()); }, true);
    return detail::some(pairs);
  }

  /// The k least pairs in order, or all of them if there are fewer.
  std::vector<Pair> k_closest_pairs(const Range &range, Size k) const {
    // Room grows with what is found, so that a huge k can stand for "all".
    for (std::size_t room = std::min<std::size_t>(k, 1 << 16);; room = room > k / 8 ? std::size_t{k} : 8 * room) {
      std::vector<Pair> pairs(room);
      std::size_t found;
      run([&] { return rcp_k_closest_pairs(get(), range.shape(), range.data(), range.size(), room, pairs.data(), &found); });
      pairs.resize(found);
      if (found < room || room == k) return pairs;
    }
  }

  /// Calls visit(pair) for every pair at most `distance` apart. It may return true to stop.
  template <class Visit>
  void pairs_within(const Range &range, Double distance, Visit &&visit) const {
    pairs_within_with(range, distance, {}, std::forward<Visit>(visit));
  }
  template <class Visit>
  void pairs_within_with(const Range &range, Double distance, const Options &options, Visit &&visit) const {
    auto stops = [&](const Pair *pair) {
      if constexpr (std::is_void_v<decltype(visit(*pair))>) return visit(*pair), false;
      else return static_cast<bool>(visit(*pair));
    };
    using Visitor = detail::Callback<decltype(stops)>;
    Visitor visitor(stops);
    auto call = [](const Pair *pair, void *user) { return Visitor::call(user, 1, pair); };
    run_with(options, [&](rcp_options *raw) { return rcp_pairs_within_with(get(), range.shape(), range.data(), range.size(), distance, raw, call, &visitor); }, false);
    visitor.rethrow();
  }

  /// Every pair at most `distance` apart, or the k least of them.
  Pairs collect_pairs(const Range &range, Double distance, Size k = SIZE_MAX, bool sorted = true,
                      const Options &options = {}) const {
    return pairs_from(options, [&](rcp_options *raw, rcp_pairs **out) {
      return rcp_collect_pairs(get(), range.shape(), range.data(), range.size(), distance, k, sorted, raw, out);
    });
  }

  /// For each two colours, their least pair that is at most `distance` apart; all in order.
  Pairs closest_by_colors(const Range &range, Double distance = std::numeric_limits<double>::infinity(),
                          const Options &options = {}) const {
    return pairs_from(options, [&](rcp_options *raw, rcp_pairs **out) {
      return rcp_closest_by_colors(get(), range.shape(), range.data(), range.size(), distance, raw, out);
    });
  }

  /// Element i * k + j is the j-th nearest point of the range to probe i. `colors` is empty or has one
  /// per probe, and then the points of a probe's own colour do not count.
  std::vector<std::optional<Pair>> nearest_points(const Range &range, Points probes, Size k = 1,
                                                  Double distance = std::numeric_limits<double>::infinity(),
                                                  View<std::uint32_t> colors = {}, const Options &options = {}) const {
    std::size_t count = count_of(probes);
    if (count != 0 && k > SIZE_MAX / sizeof(Pair) / 2 / count) throw Error(RCP_ERR_LIMIT, "k is too large for so many probes");
    std::vector<Pair> pairs(count * k);
    run_with(options, [&](rcp_options *raw) {
      return rcp_nearest_points(get(), range.shape(), range.data(), range.size(), probes.begin(), count, labels(colors, count), k,
                                distance, raw, pairs.data());
    });
    return detail::some(pairs);
  }

  /// The indices of the points in the range, and the colours that they have. Both rise.
  std::vector<std::uint64_t> points_in(const Range &range) const { return listed<std::uint64_t>(rcp_points_in_range, range); }
  std::vector<std::uint32_t> colors_in(const Range &range) const { return listed<std::uint32_t>(rcp_colors_in_range, range); }

  /// For each point, the least pair that has it as its `first`.
  std::vector<std::optional<Pair>> nearest_neighbors() const { return nearest_neighbors_with({}); }
  std::vector<std::optional<Pair>> nearest_neighbors_with(const Options &options) const {
    std::vector<Pair> pairs(size());
    run_with(options, [&](rcp_options *raw) { return rcp_nearest_neighbors_with(get(), raw, pairs.data(), pairs.size()); }, false);
    return detail::some(pairs);
  }

  std::optional<Pair> closest_pair_approx(const Range &range, Double epsilon) const {
    Pair pair;
    run([&] { return rcp_closest_pair_approx(get(), range.shape(), range.data(), range.size(), epsilon, &pair); });
    return detail::some(pair);
  }

  std::optional<Pair> closest_pair_anchored(const Range &box, View<double> anchor) const {
    if (box.shape() != RCP_SHAPE_BOX) throw Error(RCP_ERR_INVALID_ARGUMENT, "an anchored range must be a box");
    if (get() && anchor.size() != dim())
      throw Error(RCP_ERR_INVALID_ARGUMENT, "the anchor's length is not the index's dimension");
    Pair pair;
    run([&] { return rcp_closest_pair_anchored(get(), box.data(), box.size(), anchor.begin(), &pair); });
    return detail::some(pair);
  }

 private:
  Index() = default;

  static std::size_t count_of(std::size_t values, std::size_t dim) {
    if (dim != 0 && values % dim != 0) throw Error(RCP_ERR_INVALID_ARGUMENT, "the number of coords is not a multiple of dim");
    return dim == 0 ? 0 : values / dim;
  }

  std::size_t count_of(Points points) const {
    points.check_dim(dim());
    return count_of(points.size(), dim());
  }

  static const std::uint32_t *labels(View<std::uint32_t> colors, std::size_t count) {
    if (colors.size() != 0 && colors.size() != count)
      throw Error(RCP_ERR_INVALID_ARGUMENT, "the number of colors is not the number of points");
    return colors.size() ? colors.begin() : nullptr;
  }

  static const char *c_path(const std::string &path) {
    if (path.find('\0') != std::string::npos) throw Error(RCP_ERR_INVALID_ARGUMENT, "the path has a null character");
    return path.c_str();
  }

  template <class Real>
  void build(const Real *coords, std::size_t count, std::size_t dim, View<std::uint32_t> colors,
             const Options &options) {
    static_assert(std::is_same_v<Real, double> || std::is_same_v<Real, float>, "coords are doubles or floats");
    *this = made(options, [&](rcp_options *raw, rcp_index **out) {
      if constexpr (std::is_same_v<Real, float>)
        return rcp_index_build_f32(options.structure, coords, count, dim, labels(colors, count), raw, out);
      else
        return rcp_index_build(options.structure, coords, count, dim, labels(colors, count), raw, out);
    });
  }

  template <class Make>
  static Index made(const Options &options, Make make) {
    Index index;
    detail::CallOptions raw(options);
    index.norm_ = raw.take_norm();
    index.run([&] {
      rcp_index *out;
      rcp_status status = make(raw.get(), &out);
      index.index_.reset(out);
      raw.rethrow();
      return status;
    }, true);
    return index;
  }

  /// A norm that throws returns NaN, which fails the call.
  template <class Call>
  void run(Call call, bool has_workers = false) const {
    std::size_t mark = norm_ ? norm_->mark() : 0;
    rcp_status status = call();
    if (status != RCP_OK && norm_ && rcp_last_error_is_from_norm()) norm_->rethrow(mark, has_workers);
    detail::check(status);
  }

  /// As run(), for a call that takes the threads, memory limit and progress callback of `options`.
  template <class Call>
  void run_with(const Options &options, Call call, bool has_workers = true) const {
    detail::CallOptions raw(options);
    run([&] {
      rcp_status status = call(raw.get());
      if (status != RCP_OK) raw.rethrow();
      return status;
    }, has_workers);
  }

  template <class Call>
  Pairs pairs_from(const Options &options, Call call) const {
    Pairs all;
    run_with(options, [&](rcp_options *raw) {
      rcp_pairs *out;
      rcp_status status = call(raw, &out);
      all.pairs_.reset(out);
      return status;
    });
    return all;
  }

  template <class Item, class List>
  std::vector<Item> listed(List list, const Range &range) const {
    std::size_t count;
    detail::check(list(get(), range.shape(), range.data(), range.size(), nullptr, 0, &count));
    std::vector<Item> items(count);
    detail::check(list(get(), range.shape(), range.data(), range.size(), items.data(), items.size(), &count));
    return items;
  }

  struct Free {
    void operator()(rcp_index *index) const noexcept { rcp_index_free(index); }
  };
  std::unique_ptr<detail::Norm> norm_;
  std::unique_ptr<rcp_index, Free> index_;
};

}  // namespace rcp

#endif
