import type { Tokens } from "./tokens.js";
import type { Column, Type, TypeKind } from "./tree.js";

const TYPES: [TypeKind, string, string][] = [
  ["int", "int", "int integer int4 mediumint pls_integer binary_integer simple_integer"],
  ["int", "bigint", "bigint int8 long"],
  ["int", "smallint", "smallint int2"],
  ["int", "tinyint", "tinyint"],
  ["decimal", "decimal", "decimal dec numeric number"],
  ["double", "float", "float real binary_float simple_float"],
  ["double", "double", "double binary_double simple_double"],
  ["string", "string", "string varchar varchar2 nvarchar nvarchar2 char nchar character text longtext mediumtext clob"],
  ["bool", "boolean", "boolean bool bit"],
  ["date", "date", "date"],
  ["timestamp", "timestamp", "timestamp datetime smalldatetime"],
  ["cursor", "cursor", "sys_refcursor cursor"],
  ["unknown", "binary", "binary"],
  ["string", "string", "result_set_locator"],
];

export function typeOfKind(kind: TypeKind): Type {
  return {
    kind,
    sparkName:
      kind === "int" ? "bigint" : kind === "double" ? "double" : (TYPES.find(([it]) => it === kind)?.[1] ?? "string"),
    sourceText: "",
  };
}

/** A type that is not known gets the kind `unknown` and no Spark name. */
export function parseType(tokens: Tokens): Type {
  const first = tokens.position;
  const name = tokens.dottedName("a type").join(".");
  const done = (kind: TypeKind, sql: string, length?: number): Type => ({
    kind,
    sparkName: sql,
    sourceText: tokens.textFrom(first),
    length,
  });
  if (tokens.accept("% rowtype")) return done("record", "struct");
  if (tokens.accept("% type")) return done("unknown", "string");
  if (["array", "map", "struct"].includes(name) && tokens.accept("<")) {
    const member = () => {
      const field = name === "struct" ? `\`${tokens.name().replaceAll("`", "``")}\`:` : "";
      tokens.accept(":");
      return field + tokens.nested(() => parseType(tokens)).sparkName;
    };
    const members = tokens.separated(member);
    tokens.expect(">");
    return done("unknown", `${name}<${members.join(",")}>`);
  }
  if (name === "signed" || name === "unsigned") {
    tokens.accept("integer", "int");
    return done("int", "bigint");
  }
  tokens.accept("precision", "varying");
  const size = () => {
    const { value } = tokens.next();
    tokens.accept("char", "byte");
    return Number(value) || 0;
  };
  const [precision, scale = 0] = tokens.at("(") ? tokens.parenthesized(size) : [];
  tokens.accept("unsigned");
  const [kind = "unknown", sql = ""] = TYPES.find(([, , names]) => names.split(" ").includes(name)) ?? [];
  if (kind !== "decimal") return done(kind, sql, kind === "string" ? precision || undefined : undefined);
  return done(
    kind,
    precision ? `decimal(${precision},${scale})` : name === "number" ? "decimal(38,10)" : "decimal(10,0)",
  );
}

export function parseColumns(tokens: Tokens): Column[] {
  const column = (): Column[] => {
    const constraint = tokens.at("primary key", "constraint", "unique (", "foreign key");
    const found = constraint
      ? []
      : [
          {
            name: tokens.name("a column"),
            type: tokens.at(",", ")") ? { kind: "unknown" as const, sparkName: "", sourceText: "" } : parseType(tokens),
          },
        ];
    tokens.skipTo(",", ")", "default", "auto_increment", "identity");
    return found;
  };
  return tokens.parenthesized(column).flat();
}
