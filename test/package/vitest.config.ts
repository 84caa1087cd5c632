import { defineConfig } from "vitest/config";

// These tests install packages, so they are kept apart from `npm test`. They expect a fresh `npm run build`.
export default defineConfig({
  test: {
    include: ["test/package/*.test.ts"],
    globalSetup: "test/package/global-setup.ts",
    maxWorkers: 3,
    testTimeout: 240_000,
    hookTimeout: 240_000,
  },
});
