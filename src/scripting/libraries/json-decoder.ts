import { type Bytes, fromText } from '../../io/bytes.ts';
import type { Pointer, State } from '../lua-module.ts';
import type { Lua } from '../lua.ts';

/** Tokens go by the names that CJSON's error messages give them. A malformed one goes by its complaint. */
const PUNCTUATION: Readonly<Record<string, string>> = {
  '{': 'T_OBJ_BEGIN',
  '}': 'T_OBJ_END',
  '[': 'T_ARR_BEGIN',
  ']': 'T_ARR_END',
  ',': 'T_COMMA',
  ':': 'T_COLON',
};
const ESCAPED: Readonly<Record<string, string>> = {
  '"': '"',
  '\\': '\\',
  '/': '/',
  b: '\b',
  t: '\t',
  n: '\n',
  f: '\f',
  r: '\r',
};

const PLAIN_RUN = /[^"\\\0]*/y;
const UNICODE_ESCAPE = /\\u(d[89ab][\da-f]{2})\\u(d[c-f][\da-f]{2})|\\u(?!d[89a-f])([\da-f]{4})/iy;
const DECIMAL = /[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?/iy;
const NOT_JSON_NUMBER = /\+|-?(?:0[\dx]|inf|nan)/iy;
const NOT_DECIMAL = /([+-]?)(?:(0x[\da-f]+)|(inf)(?:inity)?|nan)/iy;

/** One call of `cjson.decode`. It cannot be `JSON.parse`: strings are bytes, and the order of keys must be kept. */
export class JsonDecoder {
  private readonly text: Bytes;
  private readonly address: Pointer;
  private at: number = 0;
  private tokenStart: number = 0;

  constructor(
    private readonly lua: Lua,
    private readonly state: State,
    private readonly maxDepth: number,
    private readonly allowsInvalidNumbers: boolean,
  ) {
    this.text = lua.string(state, 1);
    this.address = lua.stringAddress(state, 1);
  }

  pushDecoded(): void {
    if (this.text.length >= 2 && this.text.slice(0, 2).includes('\0')) {
      this.lua.raise(this.state, 'JSON parser does not support UTF-16 or UTF-32');
    }
    this.finishValue(this.nextToken(), 0);
    this.expect(this.nextToken(), 'T_END', 'the end');
  }

  /** A scalar is on the stack once its token has been read; a container is read here. */
  private finishValue(token: string, depth: number): void {
    if (token === 'T_STRING' || token === 'T_NUMBER' || token === 'T_BOOLEAN' || token === 'T_NULL') return;
    if (token !== 'T_ARR_BEGIN') this.expect(token, 'T_OBJ_BEGIN', 'value');

    const { lua, state } = this;
    if (depth >= this.maxDepth || !lua.api.lua_checkstack(state, 6)) {
      lua.raise(state, `Found too many nested data structures (${depth + 1}) at character ${this.at}`);
    }
    lua.api.lua_createtable(state, 0, 0);
    if (token === 'T_ARR_BEGIN') this.fillArray(depth + 1);
    else this.fillObject(depth + 1);
  }

  private fillArray(depth: number): void {
    let token = this.nextToken();
    if (token === 'T_ARR_END') return;
    for (let key = 1; ; key++, token = this.nextToken()) {
      this.finishValue(token, depth);
      this.lua.api.lua_rawseti(this.state, -2, key);
      token = this.nextToken();
      if (token === 'T_ARR_END') return;
      this.expect(token, 'T_COMMA', 'comma or array end');
    }
  }

  private fillObject(depth: number): void {
    let token = this.nextToken();
    if (token === 'T_OBJ_END') return;
    for (; ; token = this.nextToken()) {
      this.expect(token, 'T_STRING', 'object key string');
      this.expect(this.nextToken(), 'T_COLON', 'colon');
      this.finishValue(this.nextToken(), depth);
      this.lua.api.lua_rawset(this.state, -3);
      token = this.nextToken();
      if (token === 'T_OBJ_END') return;
      this.expect(token, 'T_COMMA', 'comma or object end');
    }
  }

  private expect(token: string, wanted: string, description: string): void {
    if (token === wanted) return;
    this.lua.raise(this.state, `Expected ${description} but found ${token} at character ${this.tokenStart + 1}`);
  }

  private nextToken(): string {
    const { text, state } = this;
    let first = text.charAt(this.at);
    while (first === ' ' || first === '\n' || first === '\t' || first === '\r') first = text.charAt(++this.at);
    this.tokenStart = this.at;

    if (first === '"') return this.string();
    if (first === '' || first === '\0') return 'T_END';
    if (first === '-' || (first >= '0' && first <= '9')) return this.number();
    if (this.skip('true') || this.skip('false')) {
      this.lua.api.lua_pushboolean(state, Number(first === 't'));
      return 'T_BOOLEAN';
    }
    if (this.skip('null')) {
      this.lua.api.lua_pushlightuserdata(state, 0);
      return 'T_NULL';
    }
    const punctuation = PUNCTUATION[first];
    if (punctuation === undefined)
      return this.allowsInvalidNumbers && this.peek(NOT_JSON_NUMBER) ? this.number() : 'invalid token';
    this.at++;
    return punctuation;
  }

  private number(): string {
    const isInvalid = this.peek(NOT_JSON_NUMBER) !== null;
    if (isInvalid && !this.allowsInvalidNumbers) return 'invalid number';
    const unusual = isInvalid ? this.peek(NOT_DECIMAL) : null;
    const match = unusual ?? this.peek(DECIMAL);
    if (match === null) return 'invalid number';

    this.at += match[0].length;
    const value = unusual
      ? (unusual[1] === '-' ? -1 : 1) * (unusual[3] ? Infinity : Number(unusual[2]))
      : Number(match[0]);
    this.lua.api.lua_pushnumber(this.state, value);
    return 'T_NUMBER';
  }

  private string(): string {
    const { text } = this;
    let unescaped = '';
    for (this.at++; ;) {
      const runStart = (PLAIN_RUN.lastIndex = this.at);
      PLAIN_RUN.test(text);
      this.at = PLAIN_RUN.lastIndex;

      if (text[this.at] === '"') {
        if (unescaped === '') this.lua.api.lua_pushlstring(this.state, this.address + runStart, this.at - runStart);
        else this.lua.pushString(this.state, unescaped + text.slice(runStart, this.at));
        this.at++;
        return 'T_STRING';
      }

      unescaped += text.slice(runStart, this.at);
      const escaped = text[this.at] === '\\' ? this.escape() : undefined;
      if (escaped === undefined) return this.malformedString();
      unescaped += escaped;
    }
  }

  private escape(): Bytes | undefined {
    const letter = this.text[this.at + 1];
    if (letter !== 'u') {
      if (letter in ESCAPED) this.at += 2;
      return ESCAPED[letter];
    }
    const match = this.peek(UNICODE_ESCAPE);
    if (match === null) return undefined;
    this.at += match[0].length;
    const units = match[3] ? [match[3]] : [match[1], match[2]];
    return fromText(String.fromCharCode(...units.map((digits) => Number.parseInt(digits, 16))));
  }

  private malformedString(): string {
    this.tokenStart = this.at;
    if (this.text[this.at] !== '\\') return 'unexpected end of string';
    return this.text[this.at + 1] === 'u' ? 'invalid unicode escape code' : 'invalid escape code';
  }

  private skip(word: string): boolean {
    const isNext = this.text.startsWith(word, this.at);
    if (isNext) this.at += word.length;
    return isNext;
  }

  private peek(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.at;
    return pattern.exec(this.text);
  }
}
