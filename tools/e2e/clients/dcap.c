/* Does with libdcap what dccp cannot. Data goes to stdout; any failure exits 1.
 *
 *   dcap list URL      the names in a folder
 *   dcap seek URL      the last 10 bytes, 20 bytes at 70000, and 5 bytes 3 further on
 *   dcap vector URL    4 bytes at 100000, 100000 bytes at 7, and 1 byte at 0
 *   dcap pause URL     1 byte and, once stdin has ended, the rest
 */
#define _GNU_SOURCE
#include <dcap.h>
#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char buffer[200000];

static void need(int ok, const char *what) {
  if (!ok) {
    dc_perror(what);
    exit(1);
  }
}

static ssize_t copy(int fd, size_t size) {
  ssize_t n = dc_read(fd, buffer, size);
  need(n >= 0, "read");
  fwrite(buffer, 1, n, stdout);
  fflush(stdout);
  return n;
}

static void copy_at(int fd, off_t offset, int whence, size_t size) {
  need(dc_lseek(fd, offset, whence) >= 0, "seek");
  copy(fd, size);
}

static int list(const char *url) {
  DIR *dir = dc_opendir(url);
  need(dir != NULL, "opendir");
  for (struct dirent *entry; (entry = dc_readdir(dir)) != NULL;) {
    puts(entry->d_name);
  }
  return dc_closedir(dir) != 0;
}

int main(int argc, char **argv) {
  need(argc == 3, "usage");
  if (strcmp(argv[1], "list") == 0) {
    return list(argv[2]);
  }
  int fd = dc_open(argv[2], O_RDONLY);
  need(fd >= 0, "open");
  dc_noBuffering(fd);
  if (strcmp(argv[1], "seek") == 0) {
    copy_at(fd, -10, SEEK_END, 10);
    copy_at(fd, 70000, SEEK_SET, 20);
    copy_at(fd, 3, SEEK_CUR, 5);
  } else if (strcmp(argv[1], "vector") == 0) {
    iovec2 ranges[] = {
        {.buf = buffer, .offset = 100000, .len = 4},
        {.buf = buffer + 4, .offset = 7, .len = 100000},
        {.buf = buffer + 100004, .offset = 0, .len = 1},
    };
    need(dc_readv2(fd, ranges, 3) == 0, "readv2");
    fwrite(buffer, 1, 100005, stdout);
  } else {
    copy(fd, 1);
    while (getchar() != EOF) {
    }
    while (copy(fd, sizeof buffer) > 0) {
    }
  }
  need(dc_close(fd) == 0, "close");
  return 0;
}
