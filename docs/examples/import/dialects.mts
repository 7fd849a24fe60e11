// What mongoimport reads beside Extended JSON, rewritten as that. Line breaks stay where they are.
const TEXT = String.raw`"(?:[^"\\\n]|\\.)*"`;
const QUOTED = String.raw`${TEXT}|'(?:[^'\\\n]|\\.)*'`;
const ARGUMENT = String.raw`\s*(${TEXT}|-?\d+)\s*`;

/** Replaces what `pattern` matches outside strings. */
function rewrite(text: string, pattern: string, replace: (...groups: string[]) => string, strings = TEXT): string {
  return text.replace(
    new RegExp(`(${pattern})|${strings}`, 'g'),
    (whole, found: string | undefined, ...groups: string[]) =>
      found === undefined ? whole : replace(found, ...groups) + (found.match(/\r\n?|\n/g) ?? []).join(''),
  );
}

const asText = (argument: string): string => (argument.startsWith('"') ? argument : `"${argument}"`);

/** Without --legacy, `{"$regex": …, "$options": …}` stays a document, as in a stored filter. */
export function fromCurrent(text: string): string {
  if (!/\$binary|\$date|NaN|Infinity/.test(text)) return text;
  const binary = String.raw`\{\s*"\$binary"\s*:\s*(${TEXT})\s*,\s*"\$type"\s*:\s*(${TEXT})\s*\}`;
  text = rewrite(text, binary, (_, data, type) => `{"$binary":{"base64":${data},"subType":${type}}}`);
  text = rewrite(text, String.raw`\{\s*"\$date"\s*:\s*(-?\d+)\s*\}`, (_, ms) => `{"$date":{"$numberLong":"${ms}"}}`);
  return rewrite(text, String.raw`NaN|[+-]?Infinity`, (word) => `{"$numberDouble":"${word.replace('+', '')}"}`);
}

const CALLS: Record<string, (first: string, second: string) => string> = {
  ObjectId: (id) => `{"$oid":${id}}`,
  ISODate: (time) => `{"$date":${time}}`,
  Date: (time) => `{"$date":${time}}`,
  NumberLong: (digits) => `{"$numberLong":${asText(digits)}}`,
  NumberInt: (digits) => `{"$numberInt":${asText(digits)}}`,
  BinData: (type, data) => `{"$binary":{"base64":${data},"subType":"${Number(type).toString(16)}"}}`,
  Timestamp: (t, i) => `{"$timestamp":{"t":${t},"i":${i}}}`,
  RegExp: (pattern, flags) => `{"$regex":${pattern},"$options":${flags}}`,
  Boolean: (value) => String(value !== '0' && value !== '""'),
};
const WORDS: Record<string, string> = {
  MinKey: '{"$minKey":1}',
  MaxKey: '{"$maxKey":1}',
  undefined: '{"$undefined":true}',
};

/** With --legacy: the old shell's syntax, and looser dates. */
export function fromLegacy(text: string): string {
  text = rewrite(
    text,
    String.raw`/((?:[^/\\\n]|\\.)+)/([a-z]*)`,
    (_, pattern, flags) =>
      CALLS.RegExp(JSON.stringify(pattern.replace(/\\(.)/g, (pair, one) => (one === '/' ? one : pair))), `"${flags}"`),
    QUOTED,
  );
  text = rewrite(
    text,
    String.raw`'((?:[^'\\\n]|\\.)*)'`,
    (_, inside) => `"${inside.replace(/\\.|"/g, (part) => (part === "\\'" ? "'" : part === '"' ? '\\"' : part))}"`,
  );
  text = rewrite(text, String.raw`(?<![\w$])[A-Za-z_$][\w$]*(?=\s*:)`, (key) => `"${key}"`);
  const call = String.raw`(?:new\s+)?\b(${Object.keys(CALLS).join('|')})\s*\(${ARGUMENT}(?:,${ARGUMENT})?\)`;
  text = rewrite(text, call, (_, name, first, second) => CALLS[name](first, second));
  text = rewrite(text, String.raw`\b(MinKey|MaxKey|undefined)\b(?:\(\))?`, (_, word) => WORDS[word]);
  text = rewrite(text, String.raw`\b0[xX][\da-fA-F]+`, (hex) => String(BigInt(hex)));
  text = rewrite(text, String.raw`(?<![\w.])(?:\+(?=[\d.]))?(\.?)(?=\d)`, (_, point) => point && '0.');
  const date = String.raw`\{\s*"\$date"\s*:\s*`;
  text = rewrite(
    text,
    String.raw`${date}(-?\d[\d.eE+-]*)`,
    (_, ms) => `{"$date":${/[.eE]/.test(ms) && Number.isSafeInteger(Number(ms)) ? Number(ms) : ms}`,
  );
  return rewrite(
    text,
    String.raw`${date}"(\d{4}-\d\d-\d\dT\d\d:\d\d)(?=[Z+-])([^"]*)"`,
    (_, minute, zone) => `{"$date":"${minute}:00${zone}"`,
  );
}
