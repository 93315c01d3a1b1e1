"""A virtual Linux board for unmodified code: `Program` in a child, `VirtualLinux` in this process.

docs/internals/virtual-linux.md says how their time is kept. Both reach one `Machine`, whose devices
are in `devices/`, by way of one C library (`preload/`). A child's Python also runs a start-up hook
(`guest/`).

umockdev also mocks devices with a preloaded library, but it leaves sleeps and clocks alone. We
would still need a second library and our own i2c-dev, and it needs packages that pip cannot supply.
"""
