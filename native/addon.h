// System calls that Node.js lacks, and no protocol. src/linux/addon.ts describes the interface.
#pragma once

#include <napi.h>

// An Error whose `code` is the errno's name, like Node's own.
Napi::Error SystemError(Napi::Env env, const char* call, int number);

// Throws unless the value is a whole number from 0 to `max`: a wrapped EID or dword would be another command.
uint32_t Unsigned(Napi::Value value, uint32_t max = UINT32_MAX);

Napi::Uint8Array Bytes(Napi::Value value);

void ExportMctp(Napi::Env env, Napi::Object exports);
void ExportNetlink(Napi::Env env, Napi::Object exports);
void ExportNvme(Napi::Env env, Napi::Object exports);
