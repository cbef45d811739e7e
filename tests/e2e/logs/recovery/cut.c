// Loaded with LD_PRELOAD, this cuts a process short at its Nth change to a file or a folder.
//
// CUT_AT is N. With CUT_BY=kill the process is killed there, and with CUT_BY=full the disk is full from there on.
// A write that is cut stores half of its bytes.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static atomic_long changes;

static int is_cut(void) { return ++changes >= atol(getenv("CUT_AT")); }

static int kills(void) { return strcmp(getenv("CUT_BY"), "kill") == 0; }

static int fail(void) {
  if (kills()) kill(getpid(), SIGKILL);
  errno = ENOSPC;
  return -1;
}

static int is_file(int fd) {
  struct stat status;
  return fstat(fd, &status) == 0 && S_ISREG(status.st_mode);
}

ssize_t write(int fd, const void *bytes, size_t count) {
  if (!is_file(fd) || !is_cut()) return REAL(write)(fd, bytes, count);
  REAL(write)(fd, bytes, count / 2);
  return fail();
}

ssize_t pwrite64(int fd, const void *bytes, size_t count, off64_t at) {
  if (!is_cut()) return REAL(pwrite64)(fd, bytes, count, at);
  REAL(pwrite64)(fd, bytes, count / 2, at);
  return fail();
}

int mkdir(const char *path, mode_t mode) { return is_cut() ? fail() : REAL(mkdir)(path, mode); }

int linkat(int from_dir, const char *from, int to_dir, const char *to, int flags) {
  return is_cut() ? fail() : REAL(linkat)(from_dir, from, to_dir, to, flags);
}

int rename(const char *from, const char *to) { return is_cut() ? fail() : REAL(rename)(from, to); }

// A full disk still deletes.
int unlinkat(int dir, const char *path, int flags) { return is_cut() && kills() ? fail() : REAL(unlinkat)(dir, path, flags); }
