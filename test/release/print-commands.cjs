// Loaded with --require ahead of a `postrider` command: prints its commands and flags, and runs none.
const { createRequire } = require('node:module');

const { Command } = createRequire(process.argv[1])('commander');

function factsOf(command, name) {
  const options = command.options.flatMap((option) => {
    const value = option.required ? ' <value>' : '';
    const flags = [option.short, option.long].filter(Boolean).map((flag) => flag + value);
    const choices = (option.argChoices ?? []).map((choice) => `${option.long} ${choice}`);
    const optional = option.mandatory ? [] : [`without ${option.long}`];
    const variable = option.envVar ? [`$${option.envVar}`] : [];
    const preset = `${option.long} defaults to ${JSON.stringify(option.defaultValue)}`;
    return [...flags, ...choices, ...optional, ...variable, preset];
  });
  const operands = command.registeredArguments.flatMap(({ required, variadic }, index) => [
    `argument ${index + 1}`,
    ...(required ? [] : [`without argument ${index + 1}`]),
    ...(variadic ? [`many of argument ${index + 1}`] : []),
  ]);
  const children = command.commands.flatMap((child) =>
    [child.name(), ...child.aliases()].flatMap((word) => factsOf(child, `${name} ${word}`)),
  );
  return [name, ...[...options, ...operands].map((fact) => `${name} ${fact}`), ...children];
}

Command.prototype.parseAsync = async function () {
  console.log(factsOf(this, this.name()).join('\n'));
};
