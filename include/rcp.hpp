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
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <exception>
#include <functional>
#include <initializer_list>
#include <iterator>
#include <limits>
#include <memory>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>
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

/// An argument that borrows an array: a braced list, a contiguous container, or {pointer, size}.
template <class T>
class View {
 public:
  View() = default;
  template <class U, class = std::enable_if_t<std::is_same_v<std::remove_const_t<U>, T>>>
  View(U *data, std::size_t size) : data_(data), size_(size) {}
  View(const std::initializer_list<T> &values) : View(std::data(values), values.size()) {}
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

/// A closed region. It owns its values, and a small one does not allocate.
class Range {
 public:
  /// An infinite side is open.
  static Range box(View<double> lo, View<double> hi) {
    if (lo.size() != hi.size()) throw Error(RCP_ERR_INVALID_ARGUMENT, "the box's lo and hi differ in length");
    return {RCP_SHAPE_BOX, lo, hi};
  }
  static Range ball(View<double> centre, double radius) { return {RCP_SHAPE_BALL, centre, {radius}}; }
  /// The points x with normal . x <= offset.
  static Range halfspace(View<double> normal, double offset) { return {RCP_SHAPE_HALFSPACE, normal, {offset}}; }
  /// Halfspaces one after another, each a normal and then an offset.
  static Range polytope(View<double> halfspaces) { return {RCP_SHAPE_POLYTOPE, halfspaces, {}}; }
  static Range simplex(View<double> vertices) { return {RCP_SHAPE_SIMPLEX, vertices, {}}; }
  /// Rings one after another, each ending on its own first vertex.
  static Range polygon(View<double> rings) { return {RCP_SHAPE_POLYGON, rings, {}}; }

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

  rcp_shape shape_;
  std::size_t small_size_ = 0;
  std::array<double, 12> small_{};
  std::vector<double> large_;
};

/// Settings for a build. Each field is an rcp_options_set_* function, with the same default.
struct Options {
  rcp_structure structure = RCP_STRUCTURE_GENERAL;
  double metric = 2;
  std::vector<double> weights;
  /// Replaces `metric`. The index keeps a copy, which any thread may call.
  std::function<double(const double *abs_delta, std::size_t dim)> norm;
  /// The sphere's radius. It replaces `metric` and `norm`.
  std::optional<double> geographic;
  double epsilon = 0.25;
  /// For the constructor that takes a pointer and a count.
  std::size_t stride = 0;
  std::size_t threads = 0;
  std::size_t memory_limit = 0;
  /// Returning true cancels the build.
  std::function<bool(double fraction)> progress;
};

namespace detail {

inline void check(rcp_status status) {
  if (status != RCP_OK) throw Error(status, rcp_last_error());
}

/// A callable behind a `user` pointer, and the latest exception that it threw.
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
      std::lock_guard<std::mutex> lock(self.mutex_);
      self.thrown_ = std::current_exception();
      return on_throw;
    }
  }

  void rethrow() {
    std::lock_guard<std::mutex> lock(mutex_);
    if (thrown_) std::rethrow_exception(thrown_);
  }

 private:
  Function function_;
  std::mutex mutex_;
  std::exception_ptr thrown_;
};

inline std::optional<Pair> some(const Pair &pair) {
  return pair.first == RCP_NONE ? std::nullopt : std::optional<Pair>(pair);
}

}  // namespace detail

/// An immutable index of points. It can be moved but not copied, and shared between threads.
class Index {
 public:
  /// From packed doubles or floats, `dim` per point. `colors` is empty or has one per point.
  template <class Container, class = decltype(std::data(std::declval<const Container &>()))>
  Index(const Container &coords, std::size_t dim, View<std::uint32_t> colors = {}, const Options &options = {}) {
    if (options.stride != 0) throw Error(RCP_ERR_INVALID_ARGUMENT, "a stride needs a pointer and a count");
    if (dim != 0 && std::size(coords) % dim != 0)
      throw Error(RCP_ERR_INVALID_ARGUMENT, "the number of coords is not a multiple of dim");
    build(std::data(coords), dim == 0 ? 0 : std::size(coords) / dim, dim, colors, options);
  }

  /// From `count` points of doubles or floats, `options.stride` bytes apart.
  template <class Real>
  Index(const Real *coords, std::size_t count, std::size_t dim, View<std::uint32_t> colors = {},
        const Options &options = {}) {
    build(coords, count, dim, colors, options);
  }

  std::size_t size() const noexcept { return rcp_index_count(get()); }
  std::size_t dim() const noexcept { return rcp_index_dim(get()); }
  std::size_t bytes() const noexcept { return rcp_index_bytes(get()); }
  /// The C handle, which this object still owns. It is null after a move.
  const rcp_index *get() const noexcept { return index_.get(); }

  std::optional<Pair> closest_pair(const Range &range) const {
    Pair pair;
    check(rcp_closest_pair(get(), range.shape(), range.data(), range.size(), &pair));
    return detail::some(pair);
  }

  /// The ranges must have one shape and one length. `threads` = 0 is one per core.
  std::vector<std::optional<Pair>> closest_pair_batch(View<Range> ranges, std::size_t threads = 0) const {
    if (ranges.size() == 0) return {};
    const Range &model = *ranges.begin();
    std::vector<double> packed;
    packed.reserve(ranges.size() * model.size());
    for (const Range &range : ranges) {
      if (range.shape() != model.shape() || range.size() != model.size())
        throw Error(RCP_ERR_INVALID_ARGUMENT,
                    "range " + std::to_string(&range - &model) + " differs from range 0 in shape or length");
      packed.insert(packed.end(), range.data(), range.data() + range.size());
    }
    std::vector<Pair> pairs(ranges.size());
    check(rcp_closest_pair_batch(get(), model.shape(), packed.data(), model.size(), pairs.size(), threads,
                                 pairs.data()));
    std::vector<std::optional<Pair>> answers(pairs.size());
    std::transform(pairs.begin(), pairs.end(), answers.begin(), detail::some);
    return answers;
  }

  /// The k least pairs in order, or all of them if there are fewer.
  std::vector<Pair> k_closest_pairs(const Range &range, std::size_t k) const {
    // Room grows with what is found, so that a huge k can stand for "all".
    for (std::size_t room = std::min<std::size_t>(k, 1 << 16);; room = room > k / 8 ? k : 8 * room) {
      std::vector<Pair> pairs(room);
      std::size_t found;
      check(rcp_k_closest_pairs(get(), range.shape(), range.data(), range.size(), room, pairs.data(), &found));
      pairs.resize(found);
      if (found < room || room == k) return pairs;
    }
  }

  /// Calls visit(pair) for every pair at most `distance` apart. It may return true to stop.
  template <class Visit>
  void pairs_within(const Range &range, double distance, Visit &&visit) const {
    auto stops = [&](const Pair *pair) {
      if constexpr (std::is_void_v<decltype(visit(*pair))>) return visit(*pair), false;
      else return static_cast<bool>(visit(*pair));
    };
    using Visitor = detail::Callback<decltype(stops)>;
    Visitor visitor(stops);
    auto call = [](const Pair *pair, void *user) { return Visitor::call(user, 1, pair); };
    check(rcp_pairs_within(get(), range.shape(), range.data(), range.size(), distance, call, &visitor));
    visitor.rethrow();
  }

  std::optional<Pair> closest_pair_approx(const Range &range, double epsilon) const {
    Pair pair;
    check(rcp_closest_pair_approx(get(), range.shape(), range.data(), range.size(), epsilon, &pair));
    return detail::some(pair);
  }

  std::optional<Pair> closest_pair_anchored(const Range &box, View<double> anchor) const {
    if (box.shape() != RCP_SHAPE_BOX) throw Error(RCP_ERR_INVALID_ARGUMENT, "an anchored range must be a box");
    if (get() && anchor.size() != dim())
      throw Error(RCP_ERR_INVALID_ARGUMENT, "the anchor's length is not the index's dimension");
    Pair pair;
    check(rcp_closest_pair_anchored(get(), box.data(), box.size(), anchor.begin(), &pair));
    return detail::some(pair);
  }

 private:
  using Norm = detail::Callback<decltype(Options::norm)>;
  using Progress = detail::Callback<const decltype(Options::progress) &>;

  template <class Real>
  void build(const Real *coords, std::size_t count, std::size_t dim, View<std::uint32_t> colors,
             const Options &options) {
    static_assert(std::is_same_v<Real, double> || std::is_same_v<Real, float>, "coords are doubles or floats");
    if (colors.size() != 0 && colors.size() != count)
      throw Error(RCP_ERR_INVALID_ARGUMENT, "the number of colors is not the number of points");
    std::unique_ptr<rcp_options, decltype(&rcp_options_free)> owner(rcp_options_new(), rcp_options_free);
    if (!owner) throw Error(RCP_ERR_OUT_OF_MEMORY, rcp_last_error());
    Progress progress(options.progress);
    configure(owner.get(), options, progress);

    rcp_index *index;
    const std::uint32_t *labels = colors.size() ? colors.begin() : nullptr;
    rcp_status status;
    if constexpr (std::is_same_v<Real, float>)
      status = rcp_index_build_f32(options.structure, coords, count, dim, labels, owner.get(), &index);
    else
      status = rcp_index_build(options.structure, coords, count, dim, labels, owner.get(), &index);
    index_.reset(index);
    progress.rethrow();
    if (norm_) norm_->rethrow();
    detail::check(status);
  }

  void configure(rcp_options *raw, const Options &options, Progress &progress) {
    detail::check(rcp_options_set_metric(raw, options.metric));
    detail::check(rcp_options_set_epsilon(raw, options.epsilon));
    detail::check(rcp_options_set_stride(raw, options.stride));
    detail::check(rcp_options_set_threads(raw, options.threads));
    detail::check(rcp_options_set_memory_limit(raw, options.memory_limit));
    if (!options.weights.empty())
      detail::check(rcp_options_set_weights(raw, options.weights.data(), options.weights.size()));
    if (options.norm) {
      norm_ = std::make_unique<Norm>(options.norm);
      auto call = [](const double *abs_delta, std::size_t axes, void *user) {
        return Norm::call(user, std::numeric_limits<double>::quiet_NaN(), abs_delta, axes);
      };
      detail::check(rcp_options_set_norm(raw, call, norm_.get()));
    }
    if (options.geographic) detail::check(rcp_options_set_geographic(raw, *options.geographic));
    if (options.progress) {
      auto call = [](double fraction, void *user) { return Progress::call(user, 1, fraction); };
      detail::check(rcp_options_set_progress(raw, call, &progress));
    }
  }

  /// A norm that throws returns NaN, which fails the query with a message about the norm.
  void check(rcp_status status) const {
    if (status != RCP_OK && norm_ && std::strstr(rcp_last_error(), "norm callback")) norm_->rethrow();
    detail::check(status);
  }

  struct Free {
    void operator()(rcp_index *index) const noexcept { rcp_index_free(index); }
  };
  std::unique_ptr<Norm> norm_;
  std::unique_ptr<rcp_index, Free> index_;
};

}  // namespace rcp

#endif
