// Runs the model off the page's thread. The page asks either for one step to draw, or for a whole run in a file.
import { makeOutput } from '../generated/sir.js'
import { epidemic } from './model.js'

let liveStep

function drawStep({ settings }) {
  if (settings) liveStep = epidemic(settings)
  const out = makeOutput()
  const hasMore = liveStep(out)
  return { people: out(), hasMore }
}

/** The same seed gives the same run again, so no row had to be kept for this. */
async function save({ settings, handle }) {
  const file = await handle.createWritable()
  const out = makeOutput(file, { format: 'csv', statics: { run: settings.seed } })
  const step = epidemic(settings)
  // Waiting for the file after each step keeps memory flat, however long the run.
  while (step(out)) await out.flush()
  await out.close()
  await file.close()
  return { rowCount: out().rowCount }
}

self.onmessage = async ({ data, ports: [port] }) => {
  try {
    port.postMessage(data.handle ? await save(data) : drawStep(data))
  } catch (error) {
    port.postMessage({ failure: error.message })
  }
}
