import { layout, u8 } from "../../../wire/fields.ts";
import { decodePage, type Page } from "../page.ts";

export const znsIdCtrlLayout = layout("ZNS Identify Controller", 4096, { zasl: u8(0) });

export const znsIdCtrlPage: Page = {
  kind: "zns-id-ctrl",
  json: (bytes) => decodePage(znsIdCtrlLayout, bytes),
  text: (bytes) => `NVMe ZNS Identify Controller:\nzasl    : ${decodePage(znsIdCtrlLayout, bytes).zasl}`,
};
