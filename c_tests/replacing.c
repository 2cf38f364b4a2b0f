/* Saving over a file keeps who has access to it, and works where modes or syncs do not. */
#define _GNU_SOURCE
#include <errno.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "support.h"

enum { OWNER = 1234, GROUP = 2345, STRANGER = 3456 };
static const char ACCESS_ACL[] = "system.posix_acl_access";
static rcp_index *small, *large;

/* These stand in for the C library's functions, to play a file system that lacks them. */
static int chmod_error, sync_error;
int fchmod(int file, mode_t mode) { return chmod_error ? (errno = chmod_error, -1) : (int)syscall(SYS_fchmod, file, mode); }
int fsync(int file) { return sync_error ? (errno = sync_error, -1) : (int)syscall(SYS_fsync, file); }

static struct stat about(const char *path) {
  struct stat status;
  CHECK(lstat(path, &status) == 0);
  return status;
}

static size_t points_in(const char *path) {
  rcp_index *index;
  OK(rcp_index_load(path, NULL, &index));
  size_t count = rcp_index_count(index);
  rcp_index_free(index);
  return count;
}

static void links(void) {
  CHECK(mkdir("folder", 0777) == 0 && symlink("folder/second", "first") == 0 && symlink("target", "folder/second") == 0);
  OK(rcp_index_save(small, "first"));
  CHECK(points_in("folder/target") == 2);
  OK(rcp_index_save(large, "first"));
  CHECK(S_ISLNK(about("first").st_mode) && S_ISLNK(about("folder/second").st_mode) && points_in("folder/target") == 3);
  CHECK(symlink("loop", "loop") == 0);
  REFUSED(rcp_index_save(small, "loop"), RCP_ERR_IO, "loop");
  CHECK(!unlink("loop") && !unlink("first") && !unlink("folder/second") && !unlink("folder/target") && !rmdir("folder"));
}

static void modes_and_syncs(void) {
  OK(rcp_index_save(small, "file"));
  CHECK(chmod("file", 0664) == 0);
  OK(rcp_index_save(small, "file"));
  CHECK((about("file").st_mode & 07777) == 0664 && chmod("file", 0640) == 0);
  chmod_error = EPERM, sync_error = EINVAL;
  OK(rcp_index_save(large, "file"));
  CHECK((about("file").st_mode & 07777) == 0640 && points_in("file") == 3);
  sync_error = EIO;
  REFUSED(rcp_index_save(small, "file"), RCP_ERR_IO, "file");
  chmod_error = sync_error = 0;
  CHECK(points_in("file") == 3 && unlink("file") == 0);
}

static void access_lists(void) {
  /* The owner and a stranger may write, and the group and others nothing. The mode shows the mask. */
  struct {
    uint32_t version;
    struct { uint16_t tag, permissions; uint32_t id; } entries[5];
  } kept, acl = {2, {{0x01, 6, UINT32_MAX}, {0x02, 6, STRANGER}, {0x04, 0, UINT32_MAX}, {0x10, 6, UINT32_MAX}, {0x20, 0, UINT32_MAX}}};
  OK(rcp_index_save(small, "listed"));
  OK(rcp_index_save(small, "plain"));
  if (setxattr("listed", ACCESS_ACL, &acl, sizeof acl, 0) == 0) {
    OK(rcp_index_save(large, "listed"));
    CHECK(getxattr("listed", ACCESS_ACL, &kept, sizeof kept) == sizeof kept && !memcmp(&kept, &acl, sizeof acl));
    CHECK(setxattr(".", "system.posix_acl_default", &acl, sizeof acl, 0) == 0);
    OK(rcp_index_save(large, "plain"));
    CHECK(getxattr("plain", ACCESS_ACL, &kept, sizeof kept) < 0 && errno == ENODATA);
    CHECK(removexattr(".", "system.posix_acl_default") == 0);
  } else {
    puts("this file system has no access control lists");
  }
  CHECK(unlink("listed") == 0 && unlink("plain") == 0);
}

static void owners(void) {
  int status;
  OK(rcp_index_save(small, "owned"));
  if (chown("owned", OWNER, GROUP) == 0) {
    CHECK(chmod("owned", 0666) == 0 && chmod(".", 0777) == 0);
    OK(rcp_index_save(large, "owned"));
    CHECK(about("owned").st_uid == OWNER && about("owned").st_gid == GROUP);
    if (fork() == 0) {
      CHECK(setgid(STRANGER) == 0 && setuid(STRANGER) == 0);
      REFUSED(rcp_index_save(small, "owned"), RCP_ERR_IO, "owner");
      _exit(0);
    }
    CHECK(wait(&status) > 0 && status == 0 && about("owned").st_uid == OWNER && points_in("owned") == 3);
  } else {
    puts("only root can give a file away");
  }
  CHECK(unlink("owned") == 0);
}

static void read_only_files(void) {
  int status;
  CHECK(chmod(".", 0777) == 0);
  if (fork() == 0) {
    /* No mode stops root. */
    CHECK(geteuid() != 0 || (setgid(STRANGER) == 0 && setuid(STRANGER) == 0));
    OK(rcp_index_save(small, "locked"));
    CHECK(chmod("locked", 0444) == 0 && symlink("locked", "way") == 0);
    REFUSED(rcp_index_save(large, "locked"), RCP_ERR_IO, "locked");
    REFUSED(rcp_index_save(large, "way"), RCP_ERR_IO, "way");
    _exit(0);
  }
  CHECK(wait(&status) > 0 && status == 0 && points_in("locked") == 2 && !unlink("locked") && !unlink("way"));
}

int main(void) {
  char folder[] = "replacing-XXXXXX";
  umask(022);
  CHECK(mkdtemp(folder) && chdir(folder) == 0);
  OK(rcp_index_build(RCP_STRUCTURE_GENERAL, (double[]){0, 1, 3}, 2, 1, NULL, NULL, &small));
  OK(rcp_index_build(RCP_STRUCTURE_GENERAL, (double[]){0, 1, 3}, 3, 1, NULL, NULL, &large));
  links();
  modes_and_syncs();
  access_lists();
  owners();
  read_only_files();
  /* The folder is empty only if no draft was left behind. */
  CHECK(chdir("..") == 0 && rmdir(folder) == 0);
  rcp_index_free(small);
  rcp_index_free(large);
  return 0;
}
