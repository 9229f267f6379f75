// The page's model with no page. It writes the same bytes as the page's button does.
//
//   npx outputter-gen run headless.ts [FILE] [SEED] [CHANCE]
import { makeOutput } from '../generated/sir.js'
import { epidemic } from './model.js'

const [file = 'epidemic.csv', seed = '1', chance = '0.3'] = process.argv.slice(2)
const out = makeOutput(file, { mode: 'overwrite', statics: { run: Number(seed) } })
const step = epidemic({ seed: Number(seed), chance: Number(chance) })
while (step(out));
await out.close()
console.log(`Saved ${out().rowCount.toLocaleString('en')} rows to ${file}`)
