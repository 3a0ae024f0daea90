/** Something that does not stop a table but that a reviewer should read. */
export interface Warning {
  /** Stable, in UPPER_SNAKE_CASE. */
  code: string;
  message: string;
  /** @internal What the message was made from. Logic reads the code and these, and never the message. */
  fields?: Readonly<Record<string, unknown>>;
}

/** Takes the sentence for each code, and returns the function that makes a warning of a code and its fields. */
export function defineWarnings<Sentences extends Record<string, (fields: never) => string>>(sentences: Sentences) {
  return <Code extends keyof Sentences & string>(code: Code, ...[fields]: Parameters<Sentences[Code]>): Warning => {
    const sentence = sentences[code] as (fields: unknown) => string;
    return { code, message: sentence(fields), ...(fields !== undefined && { fields }) };
  };
}

/** Those of the warnings that apply. */
export function applicable(warnings: readonly (Warning | false | undefined)[]): Warning[] {
  return warnings.filter((warning) => typeof warning === "object");
}
