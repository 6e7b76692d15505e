/* Preloaded into Chromium, beside the tests' guard. Before a request, even one to 127.0.0.1, it asks
   the kernel for a route to a public IPv6 address, and no flag stops that. With no IPv6 it cannot. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <sys/socket.h>

int socket(int family, int type, int protocol) {
    if (family == AF_INET6) {
        errno = EAFNOSUPPORT;
        return -1;
    }
    return ((__typeof__(&socket))dlsym(RTLD_NEXT, "socket"))(family, type, protocol);
}
