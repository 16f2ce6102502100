const common = {
  testEnvironment: "node",
  extensionsToTreatAsEsm: [".ts"],
  transform: {
    "\\.ts$": [
      "@swc/jest",
      { jsc: { target: "es2023", parser: { syntax: "typescript" }, experimental: { keepImportAttributes: true } } },
    ],
  },
  roots: ["<rootDir>/test"],
};

export default {
  testTimeout: 30_000,
  maxWorkers: "100%",
  projects: [
    { ...common, displayName: "unit", testMatch: ["**/*.test.ts"], testPathIgnorePatterns: ["/test/system/"] },
    { ...common, displayName: "system", testMatch: ["**/test/system/**/*.test.ts"] },
  ],
};
