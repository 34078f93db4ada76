/** Text that is already HTML. Only `html` makes it, so anything else is escaped on its way into a page. */
class Markup {
  constructor(readonly text: string) {}
}

export type { Markup };
export type Part = Markup | string | number | false | undefined | Part[];

function render(part: Part): string {
  if (part instanceof Markup) return part.text;
  if (Array.isArray(part)) return part.map(render).join('');
  if (part === false || part === undefined) return '';
  return String(part).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function html(literals: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(literals.map((literal, i) => literal + render(parts[i])).join(''));
}
