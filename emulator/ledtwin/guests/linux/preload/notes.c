// Tells the bench which programs are started, and where Unix sockets lead. Nothing is changed.
#include "preload.h"

#include <limits.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

// This may run in the child of a vfork, so it allocates nothing and waits for no answer.
static void note(enum kind kind, const void *payload, uint32_t size) {
    int connection = ask(kind, payload, size);
    if (connection >= 0) hang_up(connection);
}

static void note_program(const char *volatile name) {
    char path[PATH_MAX];
    int error = errno;
    if (name && strchr(name, '/')) name = NEXT(realpath)(name, path);
    if (name) note(PROGRAM, name, strlen(name));
    errno = error;
}

int execve(const char *path, char *const arguments[], char *const environment[]) {
    note_program(path);
    return NEXT(execve)(path, arguments, environment);
}

int execv(const char *path, char *const arguments[]) { return execve(path, arguments, environ); }

int execvp(const char *name, char *const arguments[]) {
    note_program(name);
    return NEXT(execvp)(name, arguments);
}

#define SPAWN(function)                                                                   \
    int function(pid_t *pid, const char *name, const posix_spawn_file_actions_t *actions, \
                 const posix_spawnattr_t *attributes, char *const arguments[],            \
                 char *const environment[]) {                                             \
        note_program(name);                                                               \
        return NEXT(function)(pid, name, actions, attributes, arguments, environment);    \
    }

SPAWN(posix_spawn)
SPAWN(posix_spawnp)

// /proc does not show who is at the other end of a Unix socket, such as D-Bus's.
int connect(int fd, __CONST_SOCKADDR_ARG address, socklen_t size) {
    int result = NEXT(connect)(fd, address, size), error = errno;
    if (result || address.__sockaddr__->sa_family != AF_UNIX || !run_page()) return result;
    struct ucred peer;
    struct stat status;
    socklen_t room = sizeof peer;
    bool to_the_bench = memmem(address.__sockaddr__, size, "/ledtwin-", strlen("/ledtwin-"));
    if (!to_the_bench && !getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &room) &&
        !NEXT(fstat)(fd, &status))
        note(PEER, (int64_t[]){status.st_ino, peer.pid}, 2 * sizeof(int64_t));
    errno = error;
    return result;
}
