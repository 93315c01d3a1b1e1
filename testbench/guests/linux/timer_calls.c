// The kernel's timers, as their manual pages describe them. It passes on a real Linux too, where
// UNIT is made short; under ledtwin a unit is 100 s.
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <poll.h>
#include <semaphore.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/signalfd.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#ifndef UNIT
#define UNIT 100.0
#endif

static struct timespec span(double units) {
    double seconds = units * UNIT;
    return (struct timespec){seconds, (seconds - (long)seconds) * 1e9};
}

static double in_units(struct timespec time) { return (time.tv_sec + time.tv_nsec / 1e9) / UNIT; }

static double now(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return in_units(time);
}

static int near(double units, double wanted) { return units > wanted - .2 && units < wanted + .2; }

static void wait_for(double units) {
    struct timespec rest = span(units);
    while (nanosleep(&rest, &rest)) continue;
}

#define SETTING(first, interval) (&(struct itimerspec){span(interval), span(first)})
#define TAKES(units, statement)                            \
    do {                                                   \
        double began = now(CLOCK_MONOTONIC);               \
        statement;                                         \
        assert(near(now(CLOCK_MONOTONIC) - began, units)); \
    } while (0)

static uint64_t expiries(int fd) {
    uint64_t count = 0;
    assert(read(fd, &count, sizeof count) == sizeof count || errno == EAGAIN);
    return count;
}

static int is_readable(int fd) { return poll(&(struct pollfd){fd, POLLIN}, 1, 0); }

static void try_timerfd(void) {
    struct itimerspec seen;
    int fd = timerfd_create(CLOCK_MONOTONIC, 0), set = epoll_create1(0);
    assert(timerfd_settime(fd, 0, SETTING(2, 1), NULL) == 0 && !is_readable(fd));
    TAKES(2, assert(expiries(fd) == 1));
    wait_for(3.5);
    assert(timerfd_gettime(fd, &seen) == 0 && near(in_units(seen.it_value), .5));
    assert(is_readable(fd) && expiries(fd) == 3 && !is_readable(fd));
    assert(read(fd, &seen, 7) == -1 && errno == EINVAL);

    struct epoll_event event = {EPOLLIN | EPOLLET};
    assert(epoll_ctl(set, EPOLL_CTL_ADD, fd, &event) == 0);
    TAKES(.5, assert(epoll_wait(set, &event, 1, -1) == 1));
    assert(timerfd_settime(fd, 0, SETTING(0, 0), &seen) == 0 && !is_readable(fd));
    assert(near(in_units(seen.it_interval), 1));
    assert(timerfd_settime(fd, 0, &(struct itimerspec){{0}, {0, -1}}, 0) && errno == EINVAL);

    fd = timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK);
    assert(timerfd_settime(fd, TFD_TIMER_ABSTIME, SETTING(now(CLOCK_REALTIME) + 1, 0), NULL) == 0);
    assert(expiries(fd) == 0);
    TAKES(1, assert(poll(&(struct pollfd){fd, POLLIN}, 1, -1) == 1));
    assert(expiries(fd) == 1);
    assert(timerfd_settime(fd, TFD_TIMER_ABSTIME, SETTING(1, 0), NULL) == 0);  // long ago
    TAKES(0, assert(poll(&(struct pollfd){fd, POLLIN}, 1, -1) == 1));
}

static volatile sig_atomic_t signals;
static void count_signal(int number) { signals += number == SIGALRM; }

static void set_itimer(double first, double interval) {
    struct itimerval value;
    TIMESPEC_TO_TIMEVAL(&value.it_value, &SETTING(first, 0)->it_value);
    TIMESPEC_TO_TIMEVAL(&value.it_interval, &SETTING(interval, 0)->it_value);
    assert(setitimer(ITIMER_REAL, &value, NULL) == 0);
}

static void try_alarm(void) {
    int status;
    assert(alarm(50) == 0 && alarm(0) == 50 && alarm(0) == 0);
    assert(ualarm(900000, 0) == 0 && alarm(0) == 1);
    signal(SIGALRM, count_signal);
    set_itimer(1, 2);
    TAKES(1, pause());
    wait_for(4.5);
    assert(signals == 3);
    struct itimerval rest;
    assert(getitimer(ITIMER_REAL, &rest) == 0);
    assert(near((rest.it_value.tv_sec + rest.it_value.tv_usec / 1e6) / UNIT, 1.5));
    if (fork() == 0) {  // a child has a timer of its own, and keeps it in its next program
        assert(alarm(0) == 0);
        set_itimer(1, 0);
        execlp("sleep", "sleep", "9000", NULL);
    }
    TAKES(1, assert(wait(&status) > 0 && WTERMSIG(status) == SIGALRM));
    alarm(0);
}

static void post(union sigval semaphore) { sem_post(semaphore.sival_ptr); }

static void try_timer_create(void) {
    timer_t timer;
    struct itimerspec seen;
    assert(timer_create(CLOCK_MONOTONIC, NULL, &timer) == 0);
    assert(timer_settime(timer, 0, SETTING(1, 1), NULL) == 0);
    signals = 0;
    wait_for(2.5);
    assert(signals == 2 && timer_delete(timer) == 0);
    wait_for(1);
    assert(signals == 2);

    sigset_t wanted;
    sigemptyset(&wanted);
    sigaddset(&wanted, SIGRTMIN);
    sigprocmask(SIG_BLOCK, &wanted, NULL);
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGRTMIN};
    event.sigev_value.sival_int = 77;
    assert(timer_create(CLOCK_REALTIME, &event, &timer) == 0);
    assert(timer_settime(timer, 0, SETTING(1, 1), NULL) == 0);
    siginfo_t details;
    TAKES(1, assert(sigwaitinfo(&wanted, &details) == SIGRTMIN));
    assert(details.si_code == SI_TIMER && details.si_value.sival_int == 77);
    wait_for(3.5);
    struct signalfd_siginfo queued[2];
    assert(read(signalfd(-1, &wanted, 0), queued, sizeof queued) == sizeof *queued);
    assert(timer_getoverrun(timer) == 2 && timer_delete(timer) == 0);

    sem_t rung;
    sem_init(&rung, 0, 0);
    event = (struct sigevent){.sigev_notify = SIGEV_THREAD, .sigev_notify_function = post};
    event.sigev_value.sival_ptr = &rung;
    assert(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
    assert(timer_settime(timer, TIMER_ABSTIME, SETTING(now(CLOCK_MONOTONIC) + 2, 0), NULL) == 0);
    TAKES(2, sem_wait(&rung));

    event.sigev_notify = SIGEV_NONE;
    assert(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
    assert(timer_settime(timer, 0, SETTING(3, 0), NULL) == 0);
    wait_for(1);
    assert(timer_gettime(timer, &seen) == 0 && near(in_units(seen.it_value), 2));
}

int main(void) {
    try_timerfd();
    try_alarm();
    try_timer_create();
    return puts("done") < 0;
}
