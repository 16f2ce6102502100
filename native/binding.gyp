{
  "targets": [
    {
      "target_name": "sideband",
      "sources": ["addon.cc", "mctp.cc", "netlink.cc", "nvme.cc"],
      "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS", "NODE_ADDON_API_DISABLE_DEPRECATED"],
      "cflags!": ["-fno-exceptions", "-O3"],
      "cflags_cc!": ["-fno-exceptions"],
      "cflags_cc": ["-O1", "-fvisibility=hidden"]
    }
  ]
}
