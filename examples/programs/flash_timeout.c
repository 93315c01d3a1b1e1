// Light an SC627A's flash LED and leave it on, so that the chip's one-second timer ends it.
//
//   cc -o flash_timeout examples/programs/flash_timeout.c
//   ledtwin run --chip sc627a --tie FLEN=1 -- ./flash_timeout
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

enum { ADDRESS = 0x37, FLASH_CONTROL = 0x02, FLTO = 0x10, SPOTLIGHT_100_MA = 0x04 };

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

int main(void) {
    unsigned char command[] = {FLASH_CONTROL, FLTO | SPOTLIGHT_100_MA}, value;
    int bus = open("/dev/i2c-1", O_RDWR);
    if (bus < 0 || ioctl(bus, I2C_SLAVE, ADDRESS) < 0 || write(bus, command, 2) != 2) {
        perror("/dev/i2c-1");
        return 1;
    }
    double began = now();
    sleep(60);
    if (read(bus, &value, 1) != 1) {
        perror("/dev/i2c-1");
        return 1;
    }
    printf("register 2 is 0x%02X after %.2f s\n", value, now() - began);
    return 0;
}
