// What the tests of the C++ headers share.
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <exception>

#define CHECK(...) \
  ((__VA_ARGS__) ? (void)0 : (std::fprintf(stderr, "line %d: failed: %s\n", __LINE__, #__VA_ARGS__), std::exit(1)))

/// Whether some work throws an exception whose message has these words.
template <class Work>
static bool throws(const char *words, Work work) {
  try {
    work();
  } catch (const std::exception &error) {
    return std::strstr(error.what(), words);
  }
  return false;
}
