// The page's language. Mark a whole phrase for the catalogue, then fill it in by name.

import { given } from "./railway.js";

export const LOCALE = given.language === "en" ? "en-GB" : given.language;

const catalogue = new Map(Object.entries(given.catalogue));
const pluralRules = new Intl.PluralRules(LOCALE);
// A catalogue lists a message's plural forms in this order.
const pluralForms = ["zero", "one", "two", "few", "many", "other"].filter((form) =>
  pluralRules.resolvedOptions().pluralCategories.includes(form),
);

export function _(message) {
  return catalogue.get(message)?.[0] ?? message;
}

/** The form for a whole number, with that number in place of `{count}`. */
export function ngettext(singular, plural, count) {
  const forms = catalogue.get(singular) ?? [count === 1 ? singular : plural];
  const form = forms[pluralForms.indexOf(pluralRules.select(count))] ?? forms.at(-1);
  return fill(form, { count: count.toLocaleString(LOCALE) });
}

export function fill(text, values) {
  return text.replace(/\{(\w+)\}/g, (whole, name) => values[name] ?? whole);
}
