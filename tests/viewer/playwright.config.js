import { execSync } from "node:child_process";
import { defineConfig } from "@playwright/test";

const QUIET = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update --disable-sync";

export default defineConfig({
  // The figures are measured only on request, with `--project benchmark`.
  projects: [{ name: "tests", testMatch: "*.spec.js" }, { name: "benchmark", testMatch: "benchmark.js", timeout: 600_000 }],
  outputDir: "../../target/playwright",
  reporter: "list",
  workers: 1,
  timeout: 90_000,
  expect: { timeout: 15_000 },
  use: {
    viewport: { width: 1280, height: 800 },
    launchOptions: {
      executablePath: process.env.CHROMIUM ?? execSync("command -v chromium").toString().trim(),
      args: QUIET.split(" "),
    },
  },
});
