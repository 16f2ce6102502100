// One request to the kernel's routing socket, and the datagrams that answer it.
#include <linux/netlink.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>

#include "addon.h"

namespace {

// The kernel makes each part of a dump no larger than the reader's buffer, up to this size.
constexpr size_t kPartSize = 32768;

struct Descriptor {
  int fd;
  ~Descriptor() {
    if (fd >= 0) close(fd);
  }
};

// The kernel queues each part of its answer during the call before, so nothing here waits.
Napi::Value AskRtnetlink(const Napi::CallbackInfo& info) {
  Napi::Env env = info.Env();
  Napi::Uint8Array request = Bytes(info[0]);
  Descriptor kernel = {socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE)};
  if (kernel.fd < 0) throw SystemError(env, "socket", errno);
  // Once connected, the socket takes datagrams from the kernel alone.
  sockaddr_nl address = {AF_NETLINK, 0, 0, 0};
  if (connect(kernel.fd, reinterpret_cast<sockaddr*>(&address), sizeof address) < 0) {
    throw SystemError(env, "connect", errno);
  }
  if (send(kernel.fd, request.Data(), request.ByteLength(), 0) < 0) throw SystemError(env, "send", errno);

  Napi::Array datagrams = Napi::Array::New(env);
  uint8_t part[kPartSize];
  for (;;) {
    ssize_t length = recv(kernel.fd, part, sizeof part, MSG_TRUNC);
    if (length < 0 && errno == EAGAIN) return datagrams;
    if (length < 0) throw SystemError(env, "receive", errno);
    if (static_cast<size_t>(length) > sizeof part) throw SystemError(env, "receive", EMSGSIZE);
    datagrams.Set(datagrams.Length(), Napi::Buffer<uint8_t>::Copy(env, part, length));
  }
}

}  // namespace

void ExportNetlink(Napi::Env env, Napi::Object exports) {
  exports.Set("askRtnetlink", Napi::Function::New(env, AskRtnetlink));
}
