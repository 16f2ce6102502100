// Preloaded in the guest: logs each NVMe ioctl, and fails the 64-bit admin one with the errno in $FAULT.
#include <linux/nvme_ioctl.h>
#include <linux/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>

extern "C" int ioctl(int fd, unsigned long request, void* argument) {
  if (_IOC_TYPE(request) == 'N') std::fprintf(stderr, "ioctl %lx\n", _IOC_NR(request));
  if (request != NVME_IOCTL_ADMIN64_CMD) return syscall(SYS_ioctl, fd, request, argument);
  errno = std::atoi(std::getenv("FAULT"));
  return -1;
}
