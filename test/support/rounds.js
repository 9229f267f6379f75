// The long tests repeat or grow by OUTPUTTER_TEST_ROUNDS. `.ci/run` sets it to 100.
export const ROUNDS = Number(process.env.OUTPUTTER_TEST_ROUNDS ?? 4)

if (!Number.isInteger(ROUNDS) || ROUNDS < 1)
  throw new Error('OUTPUTTER_TEST_ROUNDS must be a whole number of at least 1.')

/** What a test that does `count` of something in 100 rounds does now. `fewest` is what it needs to mean anything. */
export const scaled = (count, fewest = 1) => Math.max(Math.ceil((count * ROUNDS) / 100), fewest)
