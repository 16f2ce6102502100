import { sideband } from "../support/cli.ts";

test("format takes --force for --yes, and a change that ran is no usage error under -o binary", async () => {
  expect(await sideband("format", "sim:", "-n", "1", "--force", "-o", "binary")).toMatchObject({
    status: 0,
    stdout: "",
    stderr: expect.stringContaining("Success formatting namespace:1"),
  });
});

test("an output file that cannot be written is refused before the drive is asked", async () => {
  expect(await sideband("telemetry-log", "sim:silent", "-c", "-O", "/no/such/folder/report")).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/cannot write.*Nothing was sent/s),
  });
});
