// Draws what the worker sends, and lets the user choose a file.
import * as Plot from '@observablehq/plot'
import { makeOutput } from 'outputter-gen'
import { PEOPLE, STEPS } from './model.js'

const STATES = ['infected', 'recovered', 'susceptible']
const color = { domain: STATES, range: ['#e4572e', '#2a9d8f', '#c3cad5'] }

const element = (id) => document.getElementById(id)
const worker = new Worker('worker.js', { type: 'module' })
let settings

function ask(request) {
  const { port1, port2 } = new MessageChannel()
  worker.postMessage(request, [port2])
  return new Promise((resolve, reject) => {
    port1.onmessage = ({ data }) => {
      port1.close()
      if ('failure' in data) reject(new Error(data.failure))
      else resolve(data)
    }
  })
}

/** Plot takes both frames as they are. */
function draw(people, totals) {
  const town = Plot.plot({
    width: 440,
    height: 440,
    margin: 6,
    x: { domain: [0, 1], axis: null },
    y: { domain: [0, 1], axis: null },
    r: { domain: [1, 0.2], range: [2.4, 4.4], type: 'linear' },
    color,
    marks: [Plot.dot(people, { x: 'x', y: 'y', r: 'energy', fill: 'state', fillOpacity: 0.85 })],
  })
  const curve = Plot.plot({
    width: 560,
    height: 440,
    marginTop: 30,
    marginLeft: 46,
    marginBottom: 36,
    style: { fontSize: '12px' },
    x: { domain: [0, STEPS] },
    y: { domain: [0, PEOPLE], grid: true },
    color,
    marks: [
      Plot.areaY(totals, { x: 'step', y: 'people', z: 'state', fill: 'state' }),
      Plot.ruleY([0]),
    ],
  })
  element('town').replaceChildren(town)
  element('curve').replaceChildren(curve)
}

async function run() {
  const own = { seed: element('seed').valueAsNumber, chance: element('chance').valueAsNumber }
  settings = own
  const totals = makeOutput()
  let reply = await ask({ settings })
  // A newer run replaces the settings, which ends this one.
  for (let step = 0; settings === own; step++) {
    // A frame arrives from a worker as plain data, and this makes it a frame again.
    const people = makeOutput(reply.people)()
    const states = people.column('state')
    const counts = STATES.map((state) => states.filter((each) => each === state).length)
    totals({ step, state: STATES, people: counts })
    draw(people, totals())
    element('step').value = step
    for (const [index, state] of STATES.entries())
      element(state).value = counts[index].toLocaleString('en')
    await new Promise(requestAnimationFrame)
    if (!reply.hasMore || settings !== own) return
    reply = await ask({})
  }
}

/** A browser with no file picker writes to the site's private folder, and downloads the file from there. */
async function save() {
  const suggestedName = 'epidemic.csv'
  const picked = await window.showSaveFilePicker?.({ suggestedName })
  const handle =
    picked ??
    (await (await navigator.storage.getDirectory()).getFileHandle(suggestedName, { create: true }))
  element('status').value = 'Saving…'
  const { rowCount } = await ask({ settings, handle })
  element('status').value = `Saved ${rowCount.toLocaleString('en')} rows to ${handle.name}`
  if (picked) return
  const href = URL.createObjectURL(await handle.getFile())
  Object.assign(document.createElement('a'), { href, download: suggestedName }).click()
}

function report(error) {
  // The user closed the file picker.
  if (error.name !== 'AbortError') element('status').value = error.message
}

const form = element('settings')
form.onchange = () => form.requestSubmit()
form.oninput = () => {
  element('chance-shown').value = element('chance').valueAsNumber.toFixed(2)
}
form.onsubmit = (event) => {
  event.preventDefault()
  run().catch(report)
}
element('save').onclick = () => save().catch(report)
form.requestSubmit()
