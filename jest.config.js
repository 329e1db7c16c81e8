const shared = {
  testEnvironment: 'node',
  transform: {
    '^.+\\.[jt]s$': [
      '@swc/jest',
      { jsc: { target: 'es2022', parser: { syntax: 'typescript' }, transform: { useDefineForClassFields: false } } },
    ],
  },
  // These packages ship as ES modules only, so jest has to compile them too.
  transformIgnorePatterns: [
    '/node_modules/(?!(@kubernetes/client-node|openid-client|oauth4webapi|jose|@peculiar|asn1js)/)',
    '<rootDir>/dist/',
  ],
  // Jest looks globals up through a proxy, which is slow in hot loops.
  sandboxInjectedGlobals: ['Math'],
  roots: ['<rootDir>/test'],
};

/** Suites that need more than Node: each has a folder under test/ and a make target of the same name. */
const suites = ['compat', 'chaos', 'e2e'];

export default {
  testTimeout: 180_000,
  projects: [
    {
      ...shared,
      displayName: 'test',
      testMatch: ['**/*.test.ts'],
      testPathIgnorePatterns: ['\\.long\\.test\\.ts$', ...suites.map((suite) => `<rootDir>/test/${suite}/`)],
    },
    { ...shared, displayName: 'test-long', testMatch: ['**/*.long.test.ts'] },
    ...suites.map((suite) => ({ ...shared, displayName: suite, testMatch: [`<rootDir>/test/${suite}/**/*.test.ts`] })),
  ],
};
