// An agent-based epidemic: people wander over a square, and infect those who stand near them.
import { makeOutput, type Row, type Sink } from './generated/sir.js'
import { seededRandom } from './random.js'

type State = NonNullable<Row['state']>

const PEOPLE = 500
const STEPS = 100
const REACH = 0.035
const CHANCE_OF_INFECTION = 0.25
const CHANCE_OF_RECOVERY = 0.06

/** The model knows nothing of where its rows go. */
function simulate(out: Sink, random: () => number): void {
  const people = Array.from({ length: PEOPLE }, (_, agent) => ({
    agent,
    x: random(),
    y: random(),
    energy: 1,
    state: (agent < 5 ? 'infected' : 'susceptible') as State,
  }))
  const wander = (place: number): number => (place + (random() - 0.5) * 0.04 + 1) % 1

  for (let step = 0; step < STEPS; step++) {
    const infected = people.filter(({ state }) => state === 'infected')
    for (const person of people) {
      const isExposed = (): boolean =>
        infected.some(({ x, y }) => Math.hypot(x - person.x, y - person.y) < REACH)
      if (person.state === 'infected' && random() < CHANCE_OF_RECOVERY) person.state = 'recovered'
      else if (person.state === 'susceptible' && isExposed() && random() < CHANCE_OF_INFECTION)
        person.state = 'infected'
      person.energy += ((person.state === 'infected' ? 0.2 : 1) - person.energy) / 4
      person.x = wander(person.x)
      person.y = wander(person.y)
      out({ step, ...person })
    }
  }
}

const target = process.argv[2] ?? 'demo.db'
// With resume, running this again replaces the run and does not double it.
const out = makeOutput(target, { statics: { run: 1 }, resume: { column: 'step', from: 0 } })
simulate(out, seededRandom(1))
const stored = await out().collect()
await out.close()

console.log(`Stored in ${target}:`)
console.log(stored)
const rows = stored.toRows()
console.log('\nInfected, by step:')
for (let step = 0; step < STEPS; step += 10) {
  const count = rows.filter((row) => row.step === step && row.state === 'infected').length
  console.log(String(step).padStart(4), String(count).padStart(4), '█'.repeat(Math.ceil(count / 4)))
}
