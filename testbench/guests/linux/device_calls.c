// Every way to reach /dev/i2c-1 from C. It is built plain, and fortified with 64-bit offsets.
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

static const char PATH[] = "/dev/i2c-1";
static volatile int flags = O_RDWR;  // unknown to the compiler, so that it picks __open_2
static volatile size_t one = 1;      // and __read_chk

// The SC627A's register 2 resets to 0x10.
static void reads_the_chip(int fd) {
    unsigned char value[4];
    assert(write(fd, "\2", 1) == 1 && read(fd, value, one) == 1 && value[0] == 0x10);
}

static int addressed(int fd) {
    assert(ioctl(fd, I2C_SLAVE, 0x37) == 0);
    return fd;
}

static void is_the_device(int result, const struct stat *status) {
    assert(result == 0 && S_ISCHR(status->st_mode) && status->st_rdev == makedev(89, 1));
}

int main(int count, char **arguments) {
    if (count > 1) {
        reads_the_chip(77);
        return puts("done") < 0;
    }
    reads_the_chip(addressed(open(PATH, O_RDWR)));
    reads_the_chip(addressed(open(PATH, flags)));
    reads_the_chip(addressed(open(PATH, O_RDWR | O_CREAT | O_TRUNC, 0666)));
    reads_the_chip(addressed(openat(AT_FDCWD, PATH, O_RDWR)));
    reads_the_chip(addressed(openat(AT_FDCWD, PATH, flags)));

    FILE *stream = fopen(PATH, "r+");
    reads_the_chip(addressed(fileno(stream)));
    assert(setvbuf(stream, NULL, _IONBF, 0) == 0);
    assert(fwrite("\1\5", 1, 2, stream) == 2 && fgetc(stream) == 5 && fclose(stream) == 0);

    // Copies of a descriptor share one address; a second opening has its own.
    int fd = open(PATH, O_RDWR), copy = dup(fd), other = open(PATH, O_RDWR), status;
    if (fork() == 0) _exit(addressed(copy) < 0);
    assert(wait(&status) > 0 && status == 0);
    reads_the_chip(fd);
    assert(write(other, "\2", 1) == -1 && errno == EREMOTEIO);
    assert(flock(fd, LOCK_EX) == 0 && flock(other, LOCK_EX | LOCK_NB) == -1);

    unsigned char values[2];
    struct iovec out[] = {{"\0\7", 2}, {"\0", 1}}, in[] = {{values, 1}, {values + 1, 1}};
    assert(writev(fd, out, 2) == 3 && readv(fd, in, 2) == 2 && values[0] == 7 && values[1] == 7);
    assert(lseek(fd, 0, SEEK_SET) == -1 && errno == ESPIPE);

    struct stat seen;
    is_the_device(stat(PATH, &seen), &seen);
    is_the_device(lstat(PATH, &seen), &seen);
    is_the_device(fstat(fd, &seen), &seen);
    is_the_device(fstatat(AT_FDCWD, PATH, &seen, 0), &seen);
    struct statx more;
    assert(statx(AT_FDCWD, PATH, 0, STATX_TYPE, &more) == 0 && S_ISCHR(more.stx_mode));
    assert(access(PATH, R_OK | W_OK) == 0 && faccessat(AT_FDCWD, PATH, W_OK, 0) == 0);

    // A number that is used again is an ordinary file again.
    assert(close(other) == 0 && open("/dev/null", O_RDONLY) == other);
    assert(read(other, values, one) == 0 && write(other, "", 1) == -1 && errno == EBADF);

    assert(dup2(fd, 77) == 77);
    return execl(arguments[0], arguments[0], "again", NULL);
}
