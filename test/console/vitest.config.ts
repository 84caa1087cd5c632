import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

// These tests drive Chromium against the built command, so they are kept apart from `npm test`.
export default defineConfig({ ...base, test: { ...base.test, include: ["test/console/*.test.ts"], exclude: [] } });
