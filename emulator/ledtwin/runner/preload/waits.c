// Sleeps and timeouts in simulated time. Each sets an alarm with the bench; see schedule.py.
//
// A sleep blocks until its alarm rings. A wait that something else can end (a lock, a descriptor)
// makes the real call in short slices, and looks at the simulated clock between them.
#include "preload.h"

#include <link.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <threads.h>
#include <time.h>

enum { FIRST_SLICE = 100000, LONGEST_SLICE = 5000000, MILLISECOND = 1000000 };

static bool is_valid(const struct timespec *time) {
    return run_page() && time && time->tv_sec >= 0 && time->tv_nsec >= 0 && time->tv_nsec < SECOND;
}

static int64_t nanoseconds(const struct timespec *time) {
    return time->tv_sec < NEVER / SECOND ? time->tv_sec * SECOND + time->tv_nsec : NEVER;
}

static struct timespec timespec(int64_t ns) {
    return ns > 0 ? (struct timespec){ns / SECOND, ns % SECOND} : (struct timespec){0, 0};
}

static int64_t after(const struct timespec *span) { return simulated_now() + nanoseconds(span); }

static int64_t at(clockid_t clock, const struct timespec *time) {
    return nanoseconds(time) - clock_origin(clock);
}

static struct timespec left_until(int64_t deadline) { return timespec(deadline - simulated_now()); }

static struct timespec really_in(clockid_t clock, struct timespec span) {
    struct timespec now;
    syscall(SYS_clock_gettime, clock, &now);
    return timespec(nanoseconds(&now) + nanoseconds(&span));
}

// Alarms

struct alarm {
    int64_t deadline;
    int64_t outside;  // the wait may be ended from outside the program, so it must not be hurried
    int connection;
    int64_t slice;
};

static void set_alarm(struct alarm *alarm) {
    int64_t request[] = {alarm->deadline, alarm->outside};
    alarm->connection = ask(WAIT, request, sizeof request);
}

static void clear_alarm(void *alarm) {
    int connection = ((struct alarm *)alarm)->connection;
    if (connection >= 0) hang_up(connection);
}

// How long the next real call may take. Returns false once the deadline has passed.
static bool next_slice(struct alarm *alarm, struct timespec *slice) {
    bool first = !alarm->slice;
    *slice = left_until(alarm->deadline);
    if (!slice->tv_sec && !slice->tv_nsec) return alarm->slice = 1, first;
    if (first) set_alarm(alarm);
    alarm->slice = first ? FIRST_SLICE : 2 * alarm->slice;
    if (alarm->slice > LONGEST_SLICE) alarm->slice = LONGEST_SLICE;
    if (alarm->connection < 0) return first;  // with no bench to ask, wait once in real time
    *slice = timespec(alarm->slice);
    return true;
}

// Evaluates `call`, which may use `slice`, for as long as its `result` says that it `timed_out`.
#define IN_SLICES(deadline, outside, call, timed_out)        \
    ({                                                       \
        struct alarm alarm = {deadline, outside, -1, 0};     \
        struct timespec slice;                               \
        volatile int result = 0;                             \
        pthread_cleanup_push(clear_alarm, &alarm);           \
        while (next_slice(&alarm, &slice)) {                 \
            result = call;                                   \
            if (!(timed_out)) break;                         \
        }                                                    \
        pthread_cleanup_pop(true);                           \
        result;                                              \
    })

// Sleeps

// Returns 0, or -1 with EINTR.
static int sleep_until(int64_t deadline, const sigset_t *mask) {
    struct alarm alarm = {deadline, false, -1, 0};
    struct timespec span = left_until(deadline);
    volatile int result;
    if (span.tv_sec || span.tv_nsec) set_alarm(&alarm);
    pthread_cleanup_push(clear_alarm, &alarm);
    struct pollfd bell = {alarm.connection, POLLIN, 0};
    result = NEXT(ppoll)(&bell, 1, alarm.connection < 0 ? &span : NULL, mask);
    pthread_cleanup_pop(true);
    return result < 0 ? -1 : 0;
}

int clock_nanosleep(clockid_t clock, int flags, const struct timespec *time, struct timespec *rest) {
    if (!is_valid(time) || clock_origin(clock) < 0)
        return NEXT(clock_nanosleep)(clock, flags, time, rest);
    int error = errno;
    int64_t deadline = flags & TIMER_ABSTIME ? at(clock, time) : after(time);
    int result = sleep_until(deadline, NULL) ? EINTR : 0;
    if (result && rest && !(flags & TIMER_ABSTIME)) *rest = left_until(deadline);
    errno = error;
    return result;
}

int nanosleep(const struct timespec *span, struct timespec *rest) {
    int error = clock_nanosleep(CLOCK_MONOTONIC, 0, span, rest);
    return error ? fail(error) : 0;
}

int thrd_sleep(const struct timespec *span, struct timespec *rest) {
    return nanosleep(span, rest) == 0 ? 0 : errno == EINTR ? -1 : -2;
}

int usleep(useconds_t microseconds) {
    struct timespec span = timespec(microseconds * INT64_C(1000));
    return nanosleep(&span, NULL);
}

unsigned sleep(unsigned seconds) {
    struct timespec span = {seconds, 0};
    return nanosleep(&span, &span) ? span.tv_sec : 0;
}

// Descriptors

// Pipes and socket pairs are taken to join parts of the program. Standard input is not.
static bool leads_outside(int fd) {
    struct stat status;
    struct sockaddr peer;
    socklen_t size = sizeof peer;
    if (fd == STDIN_FILENO) return true;
    if (fstat(fd, &status) || S_ISFIFO(status.st_mode)) return false;
    return getpeername(fd, &peer, &size) || size > sizeof peer.sa_family;
}

static bool is_wait(const struct timespec *span) { return is_valid(span) && nanoseconds(span); }

int ppoll(struct pollfd *fds, nfds_t count, const struct timespec *span, const sigset_t *mask) {
    if (!is_wait(span)) return NEXT(ppoll)(fds, count, span, mask);
    if (!count) return sleep_until(after(span), mask);
    bool outside = false;
    for (nfds_t i = 0; i < count && !outside; i++) outside = leads_outside(fds[i].fd);
    return IN_SLICES(after(span), outside, NEXT(ppoll)(fds, count, &slice, mask), result == 0);
}

int poll(struct pollfd *fds, nfds_t count, int milliseconds) {
    struct timespec span = timespec((int64_t)milliseconds * MILLISECOND);
    return ppoll(fds, count, milliseconds < 0 ? NULL : &span, NULL);
}

int __poll_chk(struct pollfd *fds, nfds_t count, int milliseconds, size_t room) {
    if (room / sizeof *fds < count) return NEXT(__poll_chk)(fds, count, milliseconds, room);
    return poll(fds, count, milliseconds);
}

static size_t set_size(int count) { return (count + NFDBITS - 1) / NFDBITS * sizeof(fd_mask); }

// A select that times out empties its sets, so each slice starts from a copy.
static int select_again(int count, fd_set *sets[3], const fd_set asked[3],
                        const struct timespec *slice, const sigset_t *mask) {
    for (int i = 0; i < 3; i++)
        if (sets[i]) memcpy(sets[i], &asked[i], set_size(count));
    return NEXT(pselect)(count, sets[0], sets[1], sets[2], slice, mask);
}

int pselect(int count, fd_set *reading, fd_set *writing, fd_set *failing,
            const struct timespec *span, const sigset_t *mask) {
    if (!is_wait(span) || count < 0 || count > FD_SETSIZE)
        return NEXT(pselect)(count, reading, writing, failing, span, mask);
    fd_set *sets[] = {reading, writing, failing}, asked[3] = {0};
    bool any = false, outside = false;
    for (int i = 0; i < 3; i++) {
        if (sets[i]) memcpy(&asked[i], sets[i], set_size(count));
        for (int fd = 0; fd < count; fd++)
            if (FD_ISSET(fd, &asked[i])) any = true, outside = outside || leads_outside(fd);
    }
    if (!any) return sleep_until(after(span), mask);
    return IN_SLICES(after(span), outside, select_again(count, sets, asked, &slice, mask),
                     result == 0);
}

int select(int count, fd_set *reading, fd_set *writing, fd_set *failing, struct timeval *timeout) {
    if (!run_page() || !timeout || timeout->tv_sec < 0 || timeout->tv_usec < 0 ||
        timeout->tv_sec >= NEVER / SECOND)
        return NEXT(select)(count, reading, writing, failing, timeout);
    struct timespec span = {timeout->tv_sec + timeout->tv_usec / 1000000,
                            timeout->tv_usec % 1000000 * 1000};
    int64_t deadline = after(&span);
    int result = pselect(count, reading, writing, failing, &span, NULL);
    span = left_until(deadline);
    TIMESPEC_TO_TIMEVAL(timeout, &span);
    return result;
}

static _Atomic bool epoll_leads_outside;

int epoll_ctl(int set, int operation, int fd, struct epoll_event *event) {
    if (operation == EPOLL_CTL_ADD && leads_outside(fd)) epoll_leads_outside = true;
    return NEXT(epoll_ctl)(set, operation, fd, event);
}

int epoll_pwait(int set, struct epoll_event *events, int room, int milliseconds,
                const sigset_t *mask) {
    struct timespec span = timespec((int64_t)milliseconds * MILLISECOND);
    if (!is_wait(&span)) return NEXT(epoll_pwait)(set, events, room, milliseconds, mask);
    return IN_SLICES(
        after(&span), epoll_leads_outside,
        NEXT(epoll_pwait)(set, events, room, (nanoseconds(&slice) + MILLISECOND - 1) / MILLISECOND,
                          mask),
        result == 0);
}

int epoll_wait(int set, struct epoll_event *events, int room, int milliseconds) {
    return epoll_pwait(set, events, room, milliseconds, NULL);
}

int sigtimedwait(const sigset_t *signals, siginfo_t *details, const struct timespec *span) {
    if (!is_wait(span)) return NEXT(sigtimedwait)(signals, details, span);
    return IN_SLICES(after(span), true, NEXT(sigtimedwait)(signals, details, &slice),
                     result < 0 && errno == EAGAIN);
}

// Locks. Their deadlines are absolute, so the kernel must never see the simulated ones.

#define SLICE_END ((struct timespec[]){really_in(CLOCK_MONOTONIC, slice)})

// Defines `timed`, and `clocked`, which takes a clock too.
#define TIMED_LOCK(timed, clocked, type, timed_out)                                               \
    int clocked(type lock, clockid_t clock, const struct timespec *time) {                        \
        if (!is_valid(time) || clock_origin(clock) < 0) return NEXT(clocked)(lock, clock, time);  \
        return IN_SLICES(at(clock, time), false, NEXT(clocked)(lock, CLOCK_MONOTONIC, SLICE_END), \
                         timed_out);                                                              \
    }                                                                                             \
    int timed(type lock, const struct timespec *time) { return clocked(lock, CLOCK_REALTIME, time); }

TIMED_LOCK(sem_timedwait, sem_clockwait, sem_t *, result < 0 && errno == ETIMEDOUT)
TIMED_LOCK(pthread_mutex_timedlock, pthread_mutex_clocklock, pthread_mutex_t *, result == ETIMEDOUT)
TIMED_LOCK(pthread_rwlock_timedrdlock, pthread_rwlock_clockrdlock, pthread_rwlock_t *,
           result == ETIMEDOUT)
TIMED_LOCK(pthread_rwlock_timedwrlock, pthread_rwlock_clockwrlock, pthread_rwlock_t *,
           result == ETIMEDOUT)

// A condition forgets a signal that comes between two slices, so signals are counted too.
static _Atomic unsigned *signals_of(const pthread_cond_t *condition) {
    static _Atomic unsigned counts[251];
    return &counts[(uintptr_t)condition % (sizeof counts / sizeof *counts)];
}

int pthread_cond_signal(pthread_cond_t *condition) {
    ++*signals_of(condition);
    return NEXT(pthread_cond_signal)(condition);
}

int pthread_cond_broadcast(pthread_cond_t *condition) {
    ++*signals_of(condition);
    return NEXT(pthread_cond_broadcast)(condition);
}

int pthread_cond_clockwait(pthread_cond_t *condition, pthread_mutex_t *mutex, clockid_t clock,
                           const struct timespec *time) {
    __auto_type wait = NEXT(pthread_cond_clockwait);
    if (!is_valid(time) || clock_origin(clock) < 0) return wait(condition, mutex, clock, time);
    unsigned before = *signals_of(condition);
    return IN_SLICES(
        at(clock, time), false,
        *signals_of(condition) != before ? 0 : wait(condition, mutex, CLOCK_MONOTONIC, SLICE_END),
        result == ETIMEDOUT);
}

// Python's interpreter waits on a condition for one thing, its global lock. That timeout only
// shares out the processor, so it stays in real time and moves no simulated time.
static uintptr_t interpreter_start, interpreter_size;

static int note_interpreter(struct dl_phdr_info *object, size_t size, void *function) {
    (void)size;
    for (int i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        uintptr_t start = object->dlpi_addr + segment->p_vaddr;
        if (segment->p_type == PT_LOAD && (uintptr_t)function - start < segment->p_memsz)
            interpreter_start = start, interpreter_size = segment->p_memsz;
    }
    return interpreter_size != 0;
}

extern void PyEval_RestoreThread(void *) __attribute__((weak));

__attribute__((constructor)) static void find_interpreter(void) {
    if (PyEval_RestoreThread) dl_iterate_phdr(note_interpreter, PyEval_RestoreThread);
}

int pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex,
                           const struct timespec *time) {
    if (!is_valid(time)) return NEXT(pthread_cond_timedwait)(condition, mutex, time);
    // A condition does not tell which clock it uses, but the two are decades apart.
    int64_t midway = clock_origin(CLOCK_REALTIME) / 2 + clock_origin(CLOCK_MONOTONIC) / 2;
    clockid_t clock = nanoseconds(time) < midway ? CLOCK_MONOTONIC : CLOCK_REALTIME;
    if ((uintptr_t)__builtin_return_address(0) - interpreter_start >= interpreter_size)
        return pthread_cond_clockwait(condition, mutex, clock, time);
    end_polling();
    struct timespec slice = left_until(at(clock, time));
    if (nanoseconds(&slice) < FIRST_SLICE) slice = timespec(FIRST_SLICE);
    return NEXT(pthread_cond_clockwait)(condition, mutex, CLOCK_MONOTONIC, SLICE_END);
}

int pthread_clockjoin_np(pthread_t thread, void **value, clockid_t clock,
                         const struct timespec *time) {
    __auto_type join = NEXT(pthread_clockjoin_np);
    if (!is_valid(time) || clock_origin(clock) < 0) return join(thread, value, clock, time);
    return IN_SLICES(at(clock, time), false, join(thread, value, CLOCK_MONOTONIC, SLICE_END),
                     result == ETIMEDOUT);
}

int pthread_timedjoin_np(pthread_t thread, void **value, const struct timespec *time) {
    return pthread_clockjoin_np(thread, value, CLOCK_REALTIME, time);
}
