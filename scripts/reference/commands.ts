// The command line as data: its page in the manual, and its part of the public surface.
import type { Command } from "commander";
import { createProgram } from "../../dist/cli/program.js";
import { cell } from "./markdown.js";

const withSubcommands = (command: Command, above: string): { name: string; command: Command }[] =>
  command.commands.flatMap((child) => {
    const name = `${above} ${child.name()}`;
    return [{ name, command: child }, ...withSubcommands(child, name)];
  });
const commands = withSubcommands(createProgram(), "lakeshift");

function exampleOf(command: Command): string {
  let help = "";
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  return (
    help
      .split(/\nExamples?:\n/)[1]
      ?.replace(/^ {2}/gm, "")
      .trim() ?? ""
  );
}

export function commandsPage() {
  return commands.map(({ name, command }) => {
    const help = command.createHelp();
    const flags = command.options.filter(({ long, hidden }) => long !== "--json" && !hidden);
    const rows = flags.map((option) => `| ${cell(`\`${option.flags}\``)} | ${cell(help.optionDescription(option))} |`);
    const table = rows.length > 0 ? ["", "| Flag | Meaning |", "|---|---|", ...rows] : [];
    const usage = `${name} ${command.usage().replace("[options]", "").trim()}`.trim();
    return [`## \`${usage}\``, "", `${command.description()}.`, "", "```sh", exampleOf(command), "```", ...table].join(
      "\n",
    );
  });
}

export function commandFacts() {
  return commands.flatMap(({ name, command }) => [
    `${name} needs ${command.registeredArguments.filter(({ required }) => required).length} arguments`,
    `${name} needs the flags (${command.options.filter(({ mandatory }) => mandatory).map(({ long }) => long)})`,
    ...command.options.flatMap(({ short, long, required, argChoices = [] }) => [
      ...[short, long].filter(Boolean).map((flag) => `${name} ${flag}${required ? " VALUE" : ""}`),
      ...argChoices.map((choice) => `${name} ${long} ${choice}`),
    ]),
  ]);
}
