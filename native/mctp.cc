// A non-blocking AF_MCTP socket, polled on the event loop.
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>
#include <uv.h>

#include <cerrno>

#include "addon.h"

namespace {

// The kernel's ABI, declared here because a toolchain's headers are often older than the kernel it builds for.
constexpr int kFamily = 45;
constexpr uint8_t kAnyEid = 0xff;
constexpr int kAllocTag = SIOCPROTOPRIVATE + 0;
constexpr int kDropTag = SIOCPROTOPRIVATE + 1;
constexpr int kAllocTag2 = SIOCPROTOPRIVATE + 2;
constexpr int kDropTag2 = SIOCPROTOPRIVATE + 3;

struct Address {
  uint16_t family, pad0;
  uint32_t network;
  uint8_t eid, type, tag, pad1;
};
struct TagControl {
  uint8_t peer, tag;
  uint16_t flags;
};
struct TagControl2 {
  uint32_t network;
  uint8_t peer, local;
  uint16_t flags;
  uint8_t tag;
};
static_assert(sizeof(Address) == 12 && sizeof(TagControl) == 4 && sizeof(TagControl2) == 12, "the kernel's layout");

uint8_t Byte(Napi::Value value) { return static_cast<uint8_t>(Unsigned(value, UINT8_MAX)); }

class MctpSocket : public Napi::ObjectWrap<MctpSocket> {
 public:
  explicit MctpSocket(const Napi::CallbackInfo& info) : ObjectWrap(info), context_(info.Env(), "MctpSocket") {
    Napi::Env env = info.Env();
    if (!info[0].IsFunction()) throw Napi::TypeError::New(env, "expected a function");
    on_readable_ = Napi::Persistent(info[0].As<Napi::Function>());
    uv_loop_t* loop;
    if (napi_get_uv_event_loop(env, &loop) != napi_ok) throw Napi::Error::New(env);

    fd_ = socket(kFamily, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd_ < 0) throw SystemError(env, "socket", errno);
    poll_ = new uv_poll_t;
    if (int failure = uv_poll_init(loop, poll_, fd_)) {
      delete poll_;
      close(fd_);
      throw SystemError(env, "poll", -failure);
    }
    poll_->data = this;
    uv_poll_start(poll_, UV_READABLE, OnPoll);
    // A request's own timer keeps the process alive, so an idle socket need not.
    uv_unref(reinterpret_cast<uv_handle_t*>(poll_));
    Ref();
  }

  ~MctpSocket() override { Release(); }

  void Bind(const Napi::CallbackInfo& info) {
    Address address = {kFamily, 0, Unsigned(info[0]), kAnyEid, Byte(info[1]), 0, 0};
    if (bind(fd_, reinterpret_cast<sockaddr*>(&address), sizeof address) < 0) throw SystemError(Env(), "bind", errno);
    uv_ref(reinterpret_cast<uv_handle_t*>(poll_));
  }

  Napi::Value ReserveTag(const Napi::CallbackInfo& info) {
    return Napi::Number::New(Env(), ControlTag("reserve a tag", kAllocTag2, kAllocTag, info, 0));
  }

  void DropTag(const Napi::CallbackInfo& info) { ControlTag("drop a tag", kDropTag2, kDropTag, info, Byte(info[2])); }

  void Send(const Napi::CallbackInfo& info) {
    Napi::Uint8Array message = Bytes(info[3]);
    if (message.ByteLength() == 0) throw Napi::RangeError::New(Env(), "a message needs its type byte");
    Address to = {kFamily, 0, Unsigned(info[0]), Byte(info[1]), message.Data()[0], Byte(info[2]), 0};
    if (sendto(fd_, message.Data() + 1, message.ByteLength() - 1, 0, reinterpret_cast<sockaddr*>(&to), sizeof to) < 0) {
      throw SystemError(Env(), "send", errno);
    }
  }

  Napi::Value Receive(const Napi::CallbackInfo&) {
    Napi::Env env = Env();
    ssize_t length = recv(fd_, nullptr, 0, MSG_PEEK | MSG_TRUNC);
    if (length < 0 && errno == EAGAIN) return env.Undefined();
    if (length < 0) throw SystemError(env, "receive", errno);

    Napi::Uint8Array message = Napi::Uint8Array::New(env, 1 + length);
    Address from = {};
    socklen_t size = sizeof from;
    if (recvfrom(fd_, message.Data() + 1, length, 0, reinterpret_cast<sockaddr*>(&from), &size) < 0) {
      throw SystemError(env, "receive", errno);
    }
    message.Data()[0] = from.type;
    Napi::Object datagram = Napi::Object::New(env);
    datagram.Set("net", from.network);
    datagram.Set("eid", from.eid);
    datagram.Set("tag", from.tag);
    datagram.Set("message", message);
    return datagram;
  }

  void Close(const Napi::CallbackInfo&) {
    if (!Release()) return;
    // The callback's closure usually holds this socket, and a strong reference to it would keep both for ever.
    on_readable_.Reset();
    Unref();
  }

 private:
  // The older ioctls name no network. A kernel that has only those answers the newer with EINVAL.
  uint8_t ControlTag(const char* call, int request2, int request, const Napi::CallbackInfo& info, uint8_t tag) {
    TagControl2 control2 = {Unsigned(info[0]), Byte(info[1]), kAnyEid, 0, tag};
    if (ioctl(fd_, request2, &control2) == 0) return control2.tag;
    TagControl control = {control2.peer, tag, 0};
    if ((errno == EINVAL || errno == ENOTTY) && ioctl(fd_, request, &control) == 0) return control.tag;
    throw SystemError(Env(), call, errno);
  }

  bool Release() {
    if (fd_ < 0) return false;
    uv_close(reinterpret_cast<uv_handle_t*>(poll_),
             [](uv_handle_t* poll) { delete reinterpret_cast<uv_poll_t*>(poll); });
    close(fd_);
    fd_ = -1;
    return true;
  }

  static void OnPoll(uv_poll_t* poll, int status, int) {
    auto* self = static_cast<MctpSocket*>(poll->data);
    // libuv stops polling on a socket error. The next receive reports the error and clears it.
    if (status < 0) uv_poll_start(poll, UV_READABLE, OnPoll);
    Napi::Env env = self->Env();
    Napi::HandleScope scope(env);
    try {
      self->on_readable_.MakeCallback(self->Value(), {}, self->context_);
    } catch (const Napi::Error& error) {
      napi_fatal_exception(env, error.Value());
    }
  }

  int fd_ = -1;
  uv_poll_t* poll_ = nullptr;
  Napi::FunctionReference on_readable_;
  Napi::AsyncContext context_;
};

}  // namespace

void ExportMctp(Napi::Env env, Napi::Object exports) {
  using Socket = MctpSocket;
  auto methods = {
      Socket::InstanceMethod("bind", &Socket::Bind),       Socket::InstanceMethod("reserveTag", &Socket::ReserveTag),
      Socket::InstanceMethod("dropTag", &Socket::DropTag), Socket::InstanceMethod("send", &Socket::Send),
      Socket::InstanceMethod("receive", &Socket::Receive), Socket::InstanceMethod("close", &Socket::Close),
  };
  exports.Set("MctpSocket", Socket::DefineClass(env, "MctpSocket", methods));
}
