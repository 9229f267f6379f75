// Tests that start a server of their own, and the run of the manual, are left to `.ci/run`, so
// that `npm test` stays quick.

/** `test` if OUTPUTTER_TEST_SLOW is set, and otherwise `test.skip`. */
export const slow = (test) => (process.env.OUTPUTTER_TEST_SLOW ? test : test.skip)
