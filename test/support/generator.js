// Loading the generator takes over a second, and most test files need it only to get a module. So
// `test/run.js` loads it once, and generates for all of them. No result is kept or used twice.
const loadGenerator = () => import('outputter-gen/generator')

/** In the runner: does what the process of a test file asks for. */
export function generateFor(child) {
  child.on('message', async ({ id, input, options }) => {
    // After a failure the child tries for itself, and so reports the error.
    const result = await loadGenerator()
      .then(({ generate }) => generate(input, options))
      .catch(() => undefined)
    // A child that has died meanwhile is reported by its status.
    child.send({ id, result }, () => {})
  })
}

let lastId = 0

// A sink takes a process that has `send` for a pool's worker, and tests are of ordinary programs.
const send = process.send?.bind(process)
delete process.send

/** Gives the runner's result, or nothing if it failed. */
function askRunner(input, options) {
  const id = ++lastId
  return new Promise((resolve) => {
    process.on('message', function onReply(reply) {
      if (reply.id !== id) return
      process.off('message', onReply)
      resolve(reply.result)
    })
    send({ id, input, options })
  })
}

let ownGenerator

/**
 * As the package's `generate`. It runs in this process if there is no runner, if the input is code,
 * which the generator has to run, and after a failure, so that a test gets the very error.
 */
export async function generate(input, options) {
  if (!ownGenerator && send && input.endsWith('.json')) {
    const result = await askRunner(input, options)
    if (result) return result
  }
  ownGenerator ??= loadGenerator()
  return (await ownGenerator).generate(input, options)
}
