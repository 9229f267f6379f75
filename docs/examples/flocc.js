// Records a model written with flocc, an agent-based modelling library: node flocc.js wealth.db
import { Agent, Environment, utils } from 'flocc'
import { makeOutput } from 'outputter-gen'

// Each tick, every agent who has a coin gives it to someone at random.
function give(agent) {
  if (agent.get('wealth') === 0) return
  agent.decrement('wealth')
  utils.sample(agent.environment.getAgents()).increment('wealth')
}

utils.seed(1)
const environment = new Environment()
for (let number = 0; number < 100; number++)
  environment.addAgent(new Agent({ number, wealth: 5, tick: give }))

const out = makeOutput(process.argv[2] ?? 'wealth.db')
while (environment.time < 50) {
  environment.tick()
  // stat() gives one value an agent, so a single call writes the whole population.
  out({
    time: environment.time,
    agent: environment.stat('number'),
    wealth: environment.stat('wealth'),
  })
}
console.log(await out().collect())
await out.close()
