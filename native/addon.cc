#include "addon.h"

#include <uv.h>

#include <cstring>
#include <string>

Napi::Error SystemError(Napi::Env env, const char* call, int number) {
  char name[64];
  uv_err_name_r(-number, name, sizeof name);
  Napi::Error error = Napi::Error::New(env, std::string(call) + ": " + std::strerror(number));
  error.Set("code", static_cast<const char*>(name));
  return error;
}

uint32_t Unsigned(Napi::Value value, uint32_t max) {
  double number = value.As<Napi::Number>().DoubleValue();
  if (!(number >= 0 && number <= max) || number != static_cast<uint32_t>(number)) {
    throw Napi::RangeError::New(value.Env(), "expected a whole number from 0 to " + std::to_string(max));
  }
  return static_cast<uint32_t>(number);
}

Napi::Uint8Array Bytes(Napi::Value value) {
  if (!value.IsTypedArray() || value.As<Napi::TypedArray>().TypedArrayType() != napi_uint8_array) {
    throw Napi::TypeError::New(value.Env(), "expected a Uint8Array");
  }
  return value.As<Napi::Uint8Array>();
}

static Napi::Object Init(Napi::Env env, Napi::Object exports) {
  ExportMctp(env, exports);
  ExportNetlink(env, exports);
  ExportNvme(env, exports);
  return exports;
}

NODE_API_MODULE(sideband, Init)
