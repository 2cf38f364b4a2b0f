/* Under RLIMIT_AS every structure gives RCP_ERR_OUT_OF_MEMORY or the right answer. The limit rises
 * until the build fits, so on the way threads fail to start and each phase runs out. Only a few fixed
 * bytes may end the process, which happens now and then when a thread starts at the very limit. */
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support.h"

enum { SIDE = 100000, FITS = 0, RAN_OUT = 3, FIXED_BYTES = 8192 };

static size_t mapped_bytes(void) {
  size_t pages;
  FILE *statm = fopen("/proc/self/statm", "r");
  CHECK(statm && fscanf(statm, "%zu", &pages) == 1 && !fclose(statm));
  return pages * (size_t)sysconf(_SC_PAGESIZE);
}

/* Runs in a child, so that each attempt starts from a heap with no memory to spare. */
static int attempt(const served *entry, const problem *of, const range *within, size_t room) {
  rcp_options *options = rcp_options_new();
  struct rlimit before, tight;
  OK(rcp_options_set_threads(options, 3));
  CHECK(!getrlimit(RLIMIT_AS, &before));
  tight = (struct rlimit){mapped_bytes() + room, before.rlim_max};
  CHECK(!setrlimit(RLIMIT_AS, &tight));

  rcp_index *index;
  rcp_pair got, expected;
  rcp_status status = rcp_index_build(entry->structure, of->coords, of->count, of->dim, of->colors, options, &index);
  if (status == RCP_OK) status = ask(index, entry->structure, within, &got);
  if (status != RCP_OK) {
    REFUSED(status, RCP_ERR_OUT_OF_MEMORY, "out of memory");
    return RAN_OUT;
  }
  CHECK(!setrlimit(RLIMIT_AS, &before));
  OK(ask(build(entry->structure, of, NULL), entry->structure, within, &expected));
  CHECK(same_pair(got, expected));
  return FITS;
}

/* Whether a child's last words are those of Rust or glibc for a small allocation. Others are passed on. */
static bool lacked_fixed_bytes(FILE *log) {
  char words[512] = "";
  size_t bytes;
  rewind(log);
  if (fread(words, 1, sizeof words - 1, log) == 0) return false;
  if (strstr(words, "failed to register TLS destructor") || strstr(words, "memory for thread-local data")) return true;
  if (sscanf(words, "memory allocation of %zu", &bytes) == 1 && bytes < FIXED_BYTES) return true;
  fputs(words, stderr);
  return false;
}

int main(void) {
  for (const served *entry = SERVED; entry < SERVED + SERVED_COUNT; entry++) {
    problem of = draw_problem(entry, entry->structure == RCP_STRUCTURE_GENERAL ? 200000 : 12000, SIDE);
    range within = draw_range(entry->kind, entry->dim, SIDE);
    int status, failures = 0;
    for (size_t room = 0;; room += room / 3 + (64 << 10), failures++) {
      FILE *log = tmpfile();
      CHECK(log);
      pid_t child = fork();
      if (child == 0) dup2(fileno(log), STDERR_FILENO), _exit(attempt(entry, &of, &within, room));
      CHECK(waitpid(child, &status, 0) == child);
      bool ran_out = (WIFEXITED(status) && WEXITSTATUS(status) == RAN_OUT) || lacked_fixed_bytes(log);
      CHECK(!fclose(log));
      if (!ran_out) break;
    }
    printf("structure %u ran out %d times\n", (unsigned)entry->structure, failures);
    fflush(stdout);
    CHECK(WIFEXITED(status) && WEXITSTATUS(status) == FITS && failures > 0);
    /* The points stay allocated: freed, they would be spare memory for the next structure. */
  }
  return 0;
}
