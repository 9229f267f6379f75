// An epidemic that spreads from one corner of a town. It runs as it is in a Web Worker and in Node.
import type { Row, Sink } from '../generated/sir.js'
import { seededRandom } from '../random.js'

export const PEOPLE = 2000
export const STEPS = 240
const REACH = 0.025
const STRIDE = 0.012
const CHANCE_OF_RECOVERY = 0.035

export interface Settings {
  seed: number
  /** The chance, at each step, that someone near an infected person catches it. */
  chance: number
}

/** Gives a function that writes the next step, a row for each person, and says whether more follow. */
export function epidemic({ seed, chance }: Settings): (out: Sink) => boolean {
  const random = seededRandom(seed)
  const people = Array.from({ length: PEOPLE }, (_, agent) => {
    const [x, y] = [random(), random()]
    const state: Row['state'] = x < 0.08 && y < 0.08 ? 'infected' : 'susceptible'
    return { agent, x, y, energy: 1, state: state as Row['state'] }
  })
  const wander = (place: number): number => {
    const next = place + (2 * random() - 1) * STRIDE
    return next < 0 || next > 1 ? place : next
  }
  let step = 0

  return (out) => {
    const infected = people.filter(({ state }) => state === 'infected')
    for (const person of people) {
      out({ step, ...person })
      // Engines may differ in the last digit of Math.hypot or Math.sin, but not of a sum or a product.
      const isNear = ({ x, y }: typeof person): boolean =>
        (x - person.x) * (x - person.x) + (y - person.y) * (y - person.y) < REACH * REACH
      if (person.state === 'infected' && random() < CHANCE_OF_RECOVERY) person.state = 'recovered'
      else if (person.state === 'susceptible' && random() < chance && infected.some(isNear))
        person.state = 'infected'
      person.energy += ((person.state === 'infected' ? 0.2 : 1) - person.energy) / 4
      person.x = wander(person.x)
      person.y = wander(person.y)
    }
    return ++step < STEPS
  }
}
