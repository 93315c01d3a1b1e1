// Both versions of /dev/gpiochip0, by hand. Lines 17 and 27 are wired.
#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define FAILS(call, error) assert((call) == -1 && errno == (error))
#define V1(flag) GPIOHANDLE_REQUEST_##flag
#define V2(flag) GPIO_V2_LINE_FLAG_##flag

static int chip;

static int v1(unsigned flags, unsigned count, unsigned first, unsigned second) {
    struct gpiohandle_request request = {{first, second}, flags, {1, 0}, "one", count, -1};
    return ioctl(chip, GPIO_GET_LINEHANDLE_IOCTL, &request) ? -1 : request.fd;
}

static int v2(struct gpio_v2_line_config config) {
    struct gpio_v2_line_request request = {{17, 27}, .config = config, .num_lines = 2};
    return ioctl(chip, GPIO_V2_GET_LINE_IOCTL, &request) ? -1 : request.fd;
}

static void version_1(void) {
    FAILS(v1(V1(INPUT) | V1(OUTPUT), 1, 17, 0), EINVAL);
    FAILS(v1(V1(INPUT) | V1(OPEN_DRAIN), 1, 17, 0), EINVAL);
    FAILS(v1(V1(BIAS_PULL_UP), 1, 17, 0), EINVAL);
    FAILS(v1(1 << 8, 1, 17, 0), EINVAL);
    FAILS(v1(V1(OUTPUT), 0, 17, 0), EINVAL);
    FAILS(v1(V1(OUTPUT), 65, 17, 0), EINVAL);
    FAILS(v1(V1(OUTPUT), 1, 58, 0), EINVAL);
    FAILS(v1(V1(OUTPUT), 2, 17, 17), EBUSY);
    FAILS(ioctl(chip, GPIO_GET_LINEHANDLE_IOCTL, NULL), EFAULT);

    int lines = v1(V1(OUTPUT) | V1(ACTIVE_LOW), 2, 17, 27);
    struct gpioline_info info = {.line_offset = 27};
    assert(fcntl(lines, F_GETFD) == FD_CLOEXEC && !ioctl(chip, GPIO_GET_LINEINFO_IOCTL, &info));
    assert(!strcmp(info.name, "GPIO27") && !strcmp(info.consumer, "one"));
    assert(info.flags == (GPIOLINE_FLAG_KERNEL | GPIOLINE_FLAG_IS_OUT | GPIOLINE_FLAG_ACTIVE_LOW));
    struct gpiohandle_data data;
    assert(!ioctl(lines, GPIOHANDLE_GET_LINE_VALUES_IOCTL, &data));
    assert(data.values[0] == 1 && data.values[1] == 0);
    struct gpiohandle_config config = {.flags = V1(INPUT) | V1(BIAS_PULL_UP)};
    assert(!ioctl(lines, GPIOHANDLE_SET_CONFIG_IOCTL, &config));
    config.flags = V1(ACTIVE_LOW);  // with no direction
    FAILS(ioctl(lines, GPIOHANDLE_SET_CONFIG_IOCTL, &config), EINVAL);
    assert(!ioctl(lines, GPIOHANDLE_GET_LINE_VALUES_IOCTL, &data));
    assert(data.values[0] == 1 && data.values[1] == 1);
    FAILS(ioctl(lines, GPIOHANDLE_SET_LINE_VALUES_IOCTL, &data), EPERM);
    FAILS(v2((struct gpio_v2_line_config){.flags = V2(OUTPUT)}), EBUSY);
    close(lines);

    struct gpioevent_request button = {5, V1(INPUT), GPIOEVENT_REQUEST_BOTH_EDGES, "button", -1};
    struct gpioevent_data event;
    assert(!ioctl(chip, GPIO_GET_LINEEVENT_IOCTL, &button));
    fcntl(button.fd, F_SETFL, O_NONBLOCK);
    FAILS(read(button.fd, &event, sizeof event), EAGAIN);
}

static void version_2(void) {
    struct gpio_v2_line_config bad[] = {
        {.flags = V2(OUTPUT) | V2(OPEN_DRAIN) | V2(OPEN_SOURCE)},
        {.flags = V2(OUTPUT) | V2(EDGE_RISING)},
        {.flags = V2(INPUT) | V2(BIAS_PULL_UP) | V2(BIAS_DISABLED)},
        {.flags = V2(USED)},
        {.flags = V2(OUTPUT), .num_attrs = 11},
        {.flags = V2(OUTPUT), .padding = {1}},
    };
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) FAILS(v2(bad[i]), EINVAL);

    struct gpio_v2_line_config config = {.flags = V2(INPUT) | V2(BIAS_PULL_DOWN), .num_attrs = 2};
    config.attrs[0].attr.id = GPIO_V2_LINE_ATTR_ID_FLAGS;
    config.attrs[0].attr.flags = V2(OUTPUT);
    config.attrs[1].attr.id = GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES;
    config.attrs[1].attr.values = config.attrs[0].mask = config.attrs[1].mask = 2;
    int lines = v2(config);
    struct gpio_v2_line_values values = {0, 3};
    assert(!ioctl(lines, GPIO_V2_LINE_GET_VALUES_IOCTL, &values) && values.bits == 2);
    FAILS(ioctl(lines, GPIO_V2_LINE_SET_VALUES_IOCTL, &values), EPERM);
    values.mask = 4;
    FAILS(ioctl(lines, GPIO_V2_LINE_SET_VALUES_IOCTL, &values), EINVAL);
    struct gpio_v2_line_info info = {.offset = 17};
    assert(!ioctl(chip, GPIO_V2_GET_LINEINFO_IOCTL, &info) && !strcmp(info.consumer, "?"));
    assert(info.flags == (V2(USED) | V2(INPUT) | V2(BIAS_PULL_DOWN)));
}

int main(void) {
    chip = open("/dev/gpiochip0", O_RDWR);
    version_1();
    version_2();
}
