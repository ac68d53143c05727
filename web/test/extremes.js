// Programs at and past the limits of `native`. This runs in Node and in a browser's worker.

const main = (body) => `pub fn f(a: u32, b: u32) -> u32 { ${body} }`;
const nested = (depth, open, inner, close) => open.repeat(depth) + inner + close.repeat(depth);
const lines = (length, line) => Array.from({ length }, (_, index) => line(index)).join("\n");

const functions = (size, around) =>
  lines(size, (index) => `fn g${index}(a: u32) -> u32 { ${around(`g${index + 1}(a)`)} }`) +
  `fn g${size}(a: u32) -> u32 { a }\n${main("g0(a) + b")}`;

const constants = (size, around) =>
  lines(size, (index) => `const C${index}: u32 = ${around(`C${index + 1}`)};`) +
  `const C${size}: u32 = 0;\n${main("a + b + C0")}`;

/** Each makes a program of the given size, whose result for 1 and 2 is 3. */
const SHAPES = {
  brackets: (size) => main(nested(size, "(", "a + b", ")")),
  terms: (size) => main(`a + b${" + 0".repeat(size)}`),
  blocks: (size) => main(nested(size, "{ ", "a + b", " }")),
  ifs: (size) => main(nested(size, "if a < b { ", "a + b", " } else { a }")),
  elses: (size) => main(`${"if a > b { a } else ".repeat(size)}{ a + b }`),
  matches: (size) => main(nested(size, "match a { 0 => b, _ => ", "a + b", " }")),
  loops: (size) => main(`let mut c = a; ${nested(size, "for _ in 0..1 { ", "c += b;", " }")} c`),
  arguments: (size) => `fn g(a: u32) -> u32 { a }\n${main(nested(size, "g(", "a + b", ")"))}`,
  negations: (size) => main(`a + ${"!!".repeat(size >> 1)}b`),
  methods: (size) => main(`a + b${".max(0)".repeat(size)}`),
  patterns: (size) => main(`let ${nested(size, "(", "c", ")")} = a; c + b`),
  filters: (size) => main(`[a, b].iter()${".filter(|x| *x > 0)".repeat(size)}.sum()`),
  closures: (size) => main(nested(size, "[a].iter().map(|a| ", "a + b", ").sum::<u32>()")),
  filtersInLoops: (size) => {
    const header = `for _ in [a].iter()${".filter(|_| true)".repeat(4)} { `;
    return main(`let mut c = a; ${nested(size, header, "c += b;", " }")} c`);
  },
  arrayMaps: (size) => main(nested(size, "[a].map(|a| ", "a + b", ")[0]")),
  functionsInSorts: (size) =>
    functions(
      size,
      (call) => `let mut c = [0, 1]; c.sort_by_key(|i| if i == 0 { ${call} } else { 0 }); a`,
    ),
  functionsInChains: (size) => functions(size, (call) => `(0..1).map(|_| ${call}).sum()`),
  functions: (size) => functions(size, (call) => call),
  functionsInIfs: (size) => functions(size, (call) => `if a > 0 { ${call} } else { a }`),
  functionsInMatches: (size) => functions(size, (call) => `match a { 0 => a, _ => ${call} }`),
  functionsInLoops: (size) =>
    functions(size, (call) => `let mut c = a; for _ in 0..1 { c = ${call}; } c`),
  constants: (size) => constants(size, (next) => next),
  constantsInIfs: (size) => constants(size, (next) => `if true { ${next} } else { 1 }`),
  constantsInSizes: (size) => constants(size, (next) => `[0; 1 + ${next} as usize][0]`),
  aliases: (size) =>
    lines(size, (index) => `type T${index} = T${index + 1};`) +
    `type T${size} = u32;\n${main("let c: T0 = a; c + b")}`,
  structs: (size) =>
    lines(size, (index) => `struct S${index} { s: S${index + 1} }`) +
    `struct S${size} { s: u32 }\n${main("let c: Option<S0> = None; a + b")}`,
  generics: (size) =>
    lines(
      size,
      (index) => `fn g${index}<const N: usize>(a: [u32; N]) -> u32 { g${index + 1}(a) }`,
    ) + `fn g${size}<const N: usize>(a: [u32; N]) -> u32 { a[0] }\n${main("g0([a]) + b")}`,
  constantsInLoops: (size) =>
    constants(
      size,
      (next) => `{ let mut c = 0; ${nested(4, "for _ in 0..1 { ", `c = ${next};`, " }")} c }`,
    ),
  columns: (size) => {
    const row = (item) => `(${`${item}, `.repeat(size)})`;
    return main(`match ${row("a > b")} { ${row("true")} => a, ${row("_")} => a + b }`);
  },
  rounds: (size) => main(`for _ in 0..${size} {} a + b`),
  items: (size) => main(`let c = [a; ${size}]; c[7] + b`),
};

/** The stack is deepest just short of a limit, so the sizes close in on each from both sides. */
const DEPTHS = [20, 60, 80, 125, 165, 250, 335, 500, 1000, 2000, 100_000];

/** Gives, for each shape and size, "result", "limit", or what went wrong. */
export function tryExtremes(MpcProgram) {
  const outcome = (source) => {
    try {
      const program = new MpcProgram(source, "f", "native");
      const result = program.run("1", "2");
      program.free();
      return parseInt(result) === 3 ? "result" : `the result ${result}`;
    } catch ({ name, message }) {
      const isLimit = name === "CompileError" && /limit of \d/.test(message);
      return isLimit ? "limit" : `${name}: ${message.slice(0, 200)}`;
    }
  };
  return Object.entries(SHAPES).flatMap(([shape, make]) => {
    const sizes = ["rounds", "items"].includes(shape) ? [20, 1e9] : DEPTHS;
    return sizes.map((size) => ({ shape, size, outcome: outcome(make(size)) }));
  });
}
