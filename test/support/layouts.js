// Files in the shapes that other tools write: [title, file name, content, columns, options].
// In place of the columns, a pattern is the message of the refusal.

const STEPS = { step: [0, 10], x: [0.5, 1.5] }
const comments = (count) => '# a note, with "a quote\n'.repeat(count)

export const LAYOUTS = [
  // Where the header is
  ['5,000 comments', 'a.csv', `${comments(5000)}step,x\n0,0.5\n10,1.5\n`, STEPS],
  ['200 lines of prose', 'a.csv', `${'Some words\n'.repeat(200)}step,x\n0,0.5\n10,1.5\n`, STEPS],
  ['settings of the same width', 'a.csv', 'model,sir\nseed,42\n\nstep,x\n0,0.5\n10,1.5\n', STEPS],
  [
    'narrower settings',
    'a.csv',
    'model,sir\nseed,42\nrate,0.5\nt,x,y\n0,1,2\n',
    { t: [0], x: [1], y: [2] },
  ],
  [
    'a title with a comma, and a blank line',
    'a.csv',
    'Wolves, spring\n\nstep,x\n0,0.5\n10,1.5\n',
    STEPS,
  ],
  [
    'a title above words',
    'a.csv',
    'Sites\nname,land\nOslo,Norway\n',
    { name: ['Oslo'], land: ['Norway'] },
  ],
  [
    'years as names',
    'a.csv',
    'land,2020,2021\nNorway,1.5,2\n',
    { land: ['Norway'], 2020: [1.5], 2021: [2] },
  ],
  ["pandas' default names", 'a.csv', ',0,1\n0,5,6\n1,7,8\n', { 0: [5, 7], 1: [6, 8] }],
  ['a name with a comma, above words', 'a.csv', '"a, b",c\nx,y\n', { 'a, b': ['x'], c: ['y'] }],
  ['a column named #', 'a.csv', '#,x\n1,0.5\n', { '#': [1], x: [0.5] }],
  ['a column named NA, with a gap', 'a.csv', 'NA\nNA\n5\n', { NA: [null, 5] }],
  ['guarded text that looks like numbers', 'a.csv', "s\n'+1.5\n'-1\n", { s: ['+1.5', '-1'] }],
  [
    'a row like the header, among other words',
    'a.csv',
    's\ns\na\n1.5\n2\n3\n',
    { s: ['s', 'a', '1.5', '2', '3'] },
  ],
  ['a column named inf', 'a.csv', 'site,inf\nOslo,1.50\n', { site: ['Oslo'], inf: [1.5] }],
  ['one column with decimal commas', 'a.csv', 'mass\n1,5\n2,25\n', { mass: [1.5, 2.25] }],
  [
    'one column of addresses',
    'a.csv',
    'street name\n12 High\n5 Low\n',
    { 'street name': ['12 High', '5 Low'] },
  ],
  [
    'lists in a column',
    'a.csv',
    'id,list\n1,1;2;3\n2,4;5;6\n',
    { id: [1, 2], list: ['1;2;3', '4;5;6'] },
  ],
  [
    'no header, with decimal commas',
    'a.csv',
    '1;0,5;north\n2;1,25;south\n',
    /Line 1 .* holds values.*headerLine/,
  ],
  ['no header, under a title', 'a.csv', 'Run\n1,2,3\n4,5,6\n', /Line 2 .* holds values/],
  ['no header, under a padded title', 'a.csv', 'Run,,\n1,2,3\n4,5,6\n', /Line 2 .* holds values/],
  [
    'two lines that could be the header',
    'a.csv',
    'Wolves, spring\nyear,n\n1,2\n',
    /line 1 .*Wolves.* line 2 .*year,n.*--header-line/,
  ],
  [
    'two separators that fit',
    'a.csv',
    'name;place, land\nann;Oslo,Norway\n',
    /"," as .* or with ";" as .*--separator/,
  ],
  ['two tables', 'a.csv', 'a,b\n1,2\n3,4\n\nc,d\n5,6\n', /line 1 .* line 5/],
  [
    'two tables of different widths',
    'a.csv',
    'a,b\n1,2\n3,4\nc,d,e\n5,6,7\n8,9,0\n1,2,3\n',
    /[Ll]ine 4/,
  ],
  ['rows of words that grow wider', 'a.csv', 'a,b\nx,y\nu,v,w\np,q,r\ns,t,u\nk,l,m\n', /[Ll]ine 3/],
  ['rows of words that grow narrower', 'a.csv', 'a,b\nx,y\nz\nw\nv\n', /[Ll]ine 3/],

  // The options that settle it
  ['headerLine 2', 'a.csv', 'Wolves, spring\nstep,x\n0,0.5\n10,1.5\n', STEPS, { headerLine: 2 }],
  [
    'headerLine at a comment',
    'a.dat',
    '# step x\n# seed three\n0 0.5\n10 1.5\n',
    STEPS,
    { headerLine: 1 },
  ],
  ['headerLine at numbers', 'a.csv', '0.5,0.1\n1,2\n', { 0.5: [1], 0.1: [2] }, { headerLine: 1 }],
  [
    'headerLine 0',
    'a.csv',
    '# seed 3\nwolf,1\ndeer,2\n',
    { column_1: ['wolf', 'deer'], column_2: [1, 2] },
    { headerLine: 0 },
  ],
  [
    'headerLine 0, with a count first',
    'a.dat',
    '0 5\n1 6\n',
    { column_1: [0, 1], column_2: [5, 6] },
    { headerLine: 0 },
  ],
  [
    'headerLine 1, above words',
    'a.csv',
    'a,b\nxx,yy\n1,2\n3,4\n',
    { a: ['xx', '1', '3'], b: ['yy', '2', '4'] },
    { headerLine: 1 },
  ],
  ['headerLine beyond the end', 'a.csv', 'a\n1\n', /Line 7 .* missing/, { headerLine: 7 }],
  [
    'a separator',
    'a.csv',
    'name;place, land\nann;Oslo,Norway\n',
    { name: ['ann'], 'place, land': ['Oslo,Norway'] },
    { separator: ';' },
  ],
  [
    'a space as the separator',
    'a.csv',
    'name   n\nann    1\n',
    { name: ['ann'], n: [1] },
    { separator: ' ' },
  ],

  // Lines that are not rows
  [
    "Stan's comments",
    'a.csv',
    '# model = m\nstep,x\n# Step size = 0.9\n# 0.5, 0.7\n0,0.5\n10,1.5\n# \n#  Elapsed Time: 0.1 s\n',
    STEPS,
  ],
  [
    'rows that start with #',
    'a.csv',
    'colour,n\n#f00,1\n# 2,2\n#0f0,3\n',
    { colour: ['#f00', '# 2', '#0f0'], n: [1, 2, 3] },
  ],
  ["a spreadsheet's error", 'a.csv', 'x\n1\n#DIV/0!\n2\n', { x: ['1', '#DIV/0!', '2'] }],
  [
    'files joined end to end',
    'a.csv',
    '\ufeffRun\nstep,x\ns,m\n0,0.5\n\ufeffRun\nstep,x\ns,m\n10,1.5\n',
    STEPS,
  ],
  ['units in brackets', 'a.csv', 'site,mass\n,[kg]\nOslo,5\n', { site: ['Oslo'], mass: [5] }],
  [
    'units that may be words',
    'a.csv',
    'step,x\nfortnights,furlongs\n0,0.5\n10,1.5\n',
    /line 1 .* line 2/,
  ],
  ['a ruler', 'a.out', 'step     x\n----  ----\n   0   0.5\n  10   1.5\n----------\n', STEPS],
  [
    'a header in another order',
    'a.csv',
    'step,x\n0,0.5\nx,step\n1.5,10\n',
    /Line 3 .* as a header does/,
  ],
  [
    'a line of prose at the end',
    'a.csv',
    'step,x\n0,0.5\n10,1.5\nRun ended\n',
    /Line 4 .* 1 field.* "Run ended"/,
  ],
  [
    "pandas' two levels",
    'a.csv',
    ',x,x\n,mean,sd\nstep,,\n5,0.5,1\n',
    { step: [5], x_mean: [0.5], x_sd: [1] },
  ],
  ['two levels with no index', 'a.csv', 'x,x\nmean,sd\n0.5,1\n', { x_mean: [0.5], x_sd: [1] }],

  // Columns apart by spaces
  [
    "numpy's savetxt",
    'a.txt',
    '# step x\n0.000000e+00 5.000000e-01\n1.000000e+01 1.500000e+00\n',
    STEPS,
  ],
  [
    "OpenFOAM's tabs and spaces",
    'a.dat',
    '# Force coefficients\n# magUInf : 20\n#\n# step   \tx    \n0      \t0.5\n10     \t1.5\n',
    STEPS,
  ],
  ['a header of spaces above tabs', 'a.dat', '#step x\n0\t0.5\n10\t1.5\n', STEPS],
  [
    'units and a ruler in comments',
    'a.dat',
    '# step x\n# [s] [m]\n# ------\n0 0.5\n10 1.5\n',
    STEPS,
  ],
  [
    'names of several words',
    'a.out',
    '  time (s)   mass (g)\n   1   2\n',
    { 'time (s)': [1], 'mass (g)': [2] },
  ],
  ["Fortran's and C's numbers", 'a.out', ' step x\n 0 0.5000D+00\n 10 +1.50e+00\n', STEPS],
  ["R's default write.table", 'a.txt', '"step" "x"\n"1" 0 0.5\n"2" 10 1.5\n', STEPS],
  ["R's write.table with no quotes", 'a.tsv', 'step\tx\n1\t0\t0.5\n2\t10\t1.5\n', STEPS],
  [
    "R's backslash",
    'a.txt',
    '"say" "n"\n"a \\"b\\" c" 1\n"d" 2\n',
    { say: ['a "b" c', 'd'], n: [1, 2] },
  ],
  ['a row that is short of a field', 'a.dat', 'a b c\n1 2 3\n4 5\n6 7 8\n', /Line 3 .* 2 fields/],
  ['a comment that is no header', 'a.dat', '# seed 3\n0 0.5\n', /Line 2 .* holds values/],
  ['a header that lacks a name', 'a.csv', 'a,b\n1,2,3\n2,4,5\n', /Line 2 /],

  // A line that only looks like a header
  [
    'a count of rows below the names',
    'p.dat',
    '# bin x v\n500 2\n1 0.5 7\n2 1.5 8\n',
    /Line 2 .* 2 fields, but the header has 3/,
  ],
  ['a count of rows with no names', 'p.dat', '500 2\n1 0.5 7\n2 1.5 8\n', /Line 2 .* holds values/],
  [
    'a label below the names',
    'p.dat',
    '# bin x v\nstep 500\n1 0.5 7\n2 1.5 8\n',
    /Line 2 .* has 2 fields, but the header has 3/,
  ],
  ['years below the names', 'p.dat', '# from to\n1990 2000\n5 7\n', /line 1 .* or with line 2/],
  [
    'an overflow in the first row',
    'p.dat',
    '# t x v\n0 ***** 2\n1 0.5 7\n',
    { t: [0, 1], x: ['*****', '0.5'], v: [2, 7] },
  ],
  ['units above the names', 'a.csv', 's,kW,kW\nTime,Q1,Q2\n0,1.5,2\n', /line 1 .* or with line 2/],
  ['one unit above all the names', 'a.csv', 'kW,kW\nQ1,Q2\n1.5,2\n', /line 1 .* or with line 2/],
  [
    'rare units above the names',
    'a.csv',
    'moons,pecks,pecks\nt,a,b\n0,1,2\n',
    /line 1 .* or with line 2/,
  ],
  ['headerLine below units', 'a.csv', 'kW,kW\nstep,x\n0,0.5\n10,1.5\n', STEPS, { headerLine: 2 }],
  ['units apart from their names', 'a.csv', 't,x\n\ns,kg\n0,5\n', /line 1 .* or with line 3/],
  [
    'two levels above an index of words',
    'a.csv',
    ',x,y\n,mean,sd\nsite,,\nOslo,0.5,1\n',
    { site: ['Oslo'], x_mean: [0.5], y_sd: [1] },
  ],

  // headerLine drops no name
  ...[
    ['a.csv', 't,hourly,daily\n1,0.5\n2,0.6\n'],
    ['a.csv', 't,hourly,daily\n1,0.5\n2,0.6\n3,0.7,9\n'],
    ['a.csv', 't;hourly;daily\n1;0,5\n2;0,6\n'],
    ['a.dat', '# t hourly daily\n1 0.5\n2 0.6\n'],
  ].map(([name, content]) => [
    `short rows: ${JSON.stringify(content)}`,
    name,
    content,
    /Line 2 .* 2 fields, but the header has 3/,
    { headerLine: 1 },
  ]),
  [
    'long rows',
    'a.csv',
    'a,b\n1,2,3,4\n',
    /Line 2 .* 4 fields, but the header has 2/,
    { headerLine: 1 },
  ],

  // A name that comes twice
  ['a name twice', 'a.dat', 'time u time v\n0 1 0 2\n', { time: [0], u: [1], time_2: [0], v: [2] }],
  ['a name twice, above units', 'a.csv', 't,u,t\ns,m,s\n0,1,2\n', { t: [0], u: [1], t_2: [2] }],
  [
    'a suffix that is taken',
    'a.csv',
    't,t,t_2,t\n0,1,2,3\n',
    { t: [0], t_2_: [1], t_2: [2], t_3: [3] },
  ],

  // Numbers as Fortran and Microsoft's C print them
  [
    'exponents with no letter',
    'a.dat',
    'c\n0.25E-98\n0.57-104\n-.1234+101\n1.5d3\n',
    { c: [0.25e-98, 0.57e-104, -0.1234e101, 1500] },
  ],
  [
    "Microsoft's NaN and infinities",
    'a.csv',
    'c\n-nan(ind)\n0.5\nnan(snan)\n1.#QNAN0\n-1.#IND00\n1.#INF\n-1.#INF00e+000\n',
    { c: [NaN, 0.5, NaN, NaN, NaN, Infinity, -Infinity] },
  ],
  [
    'versions and ranges',
    'a.csv',
    'n,v,dose\n1,2.17-106,0.5\n2,2.18-107,0.5-100\n',
    { n: [1, 2], v: ['2.17-106', '2.18-107'], dose: ['0.5', '0.5-100'] },
  ],
  [
    'text that a sink wrote below numbers',
    'a.csv',
    'c\n0.5\nnan(ind)\n',
    { c: ['0.5', 'nan(ind)'] },
  ],

  // An unnamed first column
  ['an index that skips', 'a.csv', ',x\n0,5\n1,6\n3,7\n', { column_1: [0, 1, 3], x: [5, 6, 7] }],
  ["R's row names of years", 'a.csv', '"","x"\n"1990",5\n', { column_1: [1990], x: [5] }],
  ["R's row names of words", 'a.tsv', '"x"\n"ann"\t5\n', { column_1: ['ann'], x: [5] }],
  ['an index above words', 'a.csv', ',site\n0,Oslo\n1,Bern\n', { site: ['Oslo', 'Bern'] }],
  ['rows that were appended with no number', 'a.csv', '"","x"\n"1",5\n,6\n', { x: [5, 6] }],
  ['a separator at the end of each line', 'a.csv', 'step,x,\n0,0.5,\n10,1.5,\n', STEPS],
]
