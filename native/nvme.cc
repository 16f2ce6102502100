// The NVMe passthrough ioctls. They block until the drive answers, so they run on a worker thread.
#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <memory>

#include "addon.h"

namespace {

// The kernel's ABI, declared here because older headers lack the 64-bit form.
struct Command {
  uint8_t opcode, flags;
  uint16_t reserved;
  uint32_t nsid, cdw2, cdw3;
  uint64_t metadata, address;
  uint32_t metadata_length, data_length;
  uint32_t cdw10, cdw11, cdw12, cdw13, cdw14, cdw15;
  uint32_t timeout_ms;
  uint32_t result32;  // Reserved in the 64-bit form.
};
struct Command64 {
  Command command;
  uint64_t result;
};
static_assert(sizeof(Command) == 72 && sizeof(Command64) == 80, "the kernel's layout");

constexpr auto kNamespaceId = _IO('N', 0x40);
constexpr auto kAdmin = _IOWR('N', 0x41, Command);
constexpr auto kIo = _IOWR('N', 0x43, Command);
constexpr auto kAdmin64 = _IOWR('N', 0x47, Command64);
constexpr auto kIo64 = _IOWR('N', 0x48, Command64);

// Works on its own copy of the descriptor: if the caller closes the file, its number may come to name another drive.
class Ioctl : public Napi::AsyncWorker {
 public:
  Napi::Promise Start(int fd) {
    Napi::Promise promise = deferred_.Promise();
    fd_ = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    if (fd_ < 0) errno_ = errno;
    Queue();
    return promise;
  }

 protected:
  explicit Ioctl(Napi::Env env) : AsyncWorker(env, "NvmeIoctl"), deferred_(env) {}
  virtual int Call(int fd) = 0;
  virtual Napi::Value Result(int returned) = 0;

 private:
  void Execute() override {
    if (fd_ < 0) return;
    returned_ = Call(fd_);
    if (returned_ < 0) errno_ = errno;
    close(fd_);
  }

  void OnOK() override {
    if (returned_ < 0) return deferred_.Reject(SystemError(Env(), "ioctl", errno_).Value());
    deferred_.Resolve(Result(returned_));
  }

  Napi::Promise::Deferred deferred_;
  int fd_ = -1, returned_ = -1, errno_ = 0;
};

class NamespaceId : public Ioctl {
 public:
  explicit NamespaceId(Napi::Env env) : Ioctl(env) {}

 private:
  int Call(int fd) override { return ioctl(fd, kNamespaceId); }
  Napi::Value Result(int id) override { return Napi::Number::New(Env(), id); }
};

class Passthrough : public Ioctl {
 public:
  Passthrough(Napi::Env env, bool io, Command command, Napi::Uint8Array data) : Ioctl(env), io_(io), wide_{command, 0} {
    if (command.data_length == 0) return;
    // The drive reads and writes this memory directly: it is page-aligned, and out of JavaScript's reach.
    void* memory;
    if (int failure = posix_memalign(&memory, sysconf(_SC_PAGESIZE), command.data_length)) {
      throw SystemError(env, "allocate", failure);
    }
    data_.reset(memory);
    std::memcpy(memory, data.Data(), command.data_length);
    wide_.command.address = reinterpret_cast<uintptr_t>(memory);
  }

 private:
  int Call(int fd) override {
    int status = ioctl(fd, io_ ? kIo64 : kAdmin64, &wide_);
    // Only ENOTTY proves that the command never left. After anything else, EINTR too, a retry could run it twice.
    if (status >= 0 || errno != ENOTTY) return status;
    status = ioctl(fd, io_ ? kIo : kAdmin, &wide_.command);
    wide_.result = wide_.command.result32;
    return status;
  }

  Napi::Value Result(int status) override {
    Napi::Uint8Array data = Napi::Uint8Array::New(Env(), wide_.command.data_length);
    if (data_) std::memcpy(data.Data(), data_.get(), data.ByteLength());
    Napi::Object completion = Napi::Object::New(Env());
    completion.Set("status", status);
    completion.Set("result", Napi::BigInt::New(Env(), wide_.result));
    completion.Set("data", data);
    return completion;
  }

  bool io_;
  Command64 wide_;
  std::unique_ptr<void, void (*)(void*)> data_{nullptr, std::free};
};

Napi::Value StartPassthrough(const Napi::CallbackInfo& info) {
  int fd = Unsigned(info[0], INT32_MAX);
  Napi::Object fields = info[1].As<Napi::Object>();
  auto dword = [&](const char* name) { return fields.Get(name).IsUndefined() ? 0 : Unsigned(fields.Get(name)); };

  bool io = fields.Get("io").ToBoolean();
  Command command = {};
  command.opcode = Unsigned(fields.Get("opcode"), UINT8_MAX);
  command.nsid = dword("nsid");
  command.cdw2 = dword("cdw2");
  command.cdw3 = dword("cdw3");
  command.cdw10 = dword("cdw10");
  command.cdw11 = dword("cdw11");
  command.cdw12 = dword("cdw12");
  command.cdw13 = dword("cdw13");
  command.cdw14 = dword("cdw14");
  command.cdw15 = dword("cdw15");
  command.timeout_ms = dword("timeoutMs");
  Napi::Uint8Array data = Bytes(fields.Get("data"));
  command.data_length = Unsigned(Napi::Number::New(info.Env(), data.ByteLength()));
  return (new Passthrough(info.Env(), io, command, data))->Start(fd);
}

Napi::Value StartNamespaceId(const Napi::CallbackInfo& info) {
  int fd = Unsigned(info[0], INT32_MAX);
  return (new NamespaceId(info.Env()))->Start(fd);
}

}  // namespace

void ExportNvme(Napi::Env env, Napi::Object exports) {
  exports.Set("nvmePassthrough", Napi::Function::New(env, StartPassthrough));
  exports.Set("nvmeNamespaceId", Napi::Function::New(env, StartNamespaceId));
}
