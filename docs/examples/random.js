/** Numbers from 0 up to 1 that are the same for the same seed: a Weyl sequence, hashed. */
export function seededRandom(seed) {
  let state = Math.imul(seed, 0x2c1b3c6d)
  const word = () => {
    state = (state + 0x9e3779b9) | 0
    let mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b)
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35)
    return (mixed ^ (mixed >>> 16)) >>> 0
  }
  return () => (word() * 2 ** 21 + (word() >>> 11)) / 2 ** 53
}
