// Left to `.ci/run`, so that `npm test` stays quick: tests that start a server of their own, the run
// of the manual, and the repeats of a costly test on further targets.

/** `test` if OUTPUTTER_TEST_SLOW is set, and otherwise `test.skip`. */
export const slow = (test) => (process.env.OUTPUTTER_TEST_SLOW ? test : test.skip)

/** For a costly test with many cases: `npm test` runs only those for which `isSample` holds. */
export const slowUnless = (isSample, test) => (isSample ? test : slow(test))
