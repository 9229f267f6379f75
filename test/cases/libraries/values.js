// The values that every column of every library's table is tried with.
const DATE = new Date('2020-01-02T03:04:05.006Z')

export const BIG = 2n ** 60n + 1n

// biome-ignore format: a line for each sort of value
export const VALUES = [
  undefined, null, true, false,
  0, 1, 2, 3, 4, 5, 6, 7, 10, 15, -1, -5, 0.1, 0.2, 0.3, 3 * 0.1, 0.35, 0.7, 7 * 0.1, 1.5, 2.03, 4 / 3,
  1 + Number.EPSILON, 1e-7, 2 ** 31, 2 ** 32, 1e39, Number.MAX_SAFE_INTEGER,
  0n, 1n, 5n, 6n, -1n, BIG - 1n, BIG, BIG + 1n, 2n * BIG, -BIG, 2n ** 63n - 1n, -(2n ** 63n),
  '', ' ', 'a', 'b', 'A', 'ab', 'abc', 'abcd', ' a ', 'a\n', 'a.b', 'a-1', '1', '12', '1.5', '-0', 'true', 'é', '😀', '😀😀', 'p{L}',
  'AA==', 'AAA=', 'QUJD', 'AA', 'A===', '-_-_', 'ff00', '{"a":1}', 'a@b.co', 'a@b', 'https://a.example/b', 'http://',
  '1.2.3.4', '1.2.3.256', '1.2.3.0/24', '::1', '::ffff:1.2.3.4', '1.2.3', '00:1a:2b:3c:4d:5e', '4111111111111111', '4111111111111112',
  '123e4567-e89b-42d3-a456-426614174000', '123e4567-e89b-02d3-0456-426614174000', '01ARZ3NDEKTSV4RRFFQ69G5FAV',
  '2020', '2020-01', '2020-01-02', '2020-02-30', '20200102', '2020-W01-1', 'Jan 2 2020', '03:04', '03:04:05', 'P1D',
  '2020-01-02T03:04', '2020-01-02T03:04Z', '2020-01-02T03:04:05', '2020-01-02T03:04:05Z', DATE.toISOString(),
  '2020-01-02T03:04:05+02:00', '2020-01-02T03:04:05+0200', '2020-02-30T03:04:05Z',
  DATE, new Date(-1), new Date(Number.NaN), Uint8Array.of(1, 2), Float64Array.of(1.5),
  [], [1], [1, 1], [1, 2, 3], ['a'], [1, 'a'], [1, 'a', true], [null], [[1]], [{}], [{ a: 2 }, {}], [DATE], [5n],
  {}, { a: 1 }, { a: 2, b: 'x' }, { b: 'x' }, { a: null }, { a: undefined }, { a: 'a' }, { a: '😀😀' }, { a: 3 * 0.1 }, { a: DATE }, { a: 5n },
  { a: Uint8Array.of(1) }, { a: {} }, { a: { a: 3 } }, { x: {} }, { 1: 1 },
  { is: 'a' }, { is: 'b' }, { is: 'b', a: 7 }, { is: 'c' }, { children: [{}, { children: [{ a: 2 }] }] },
]
