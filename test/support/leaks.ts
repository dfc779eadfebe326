/** The tokens, JWTs and rotation tokens that appear in `output`. */
export const leaksIn = (output) =>
  output.match(/ek_live_[\w+/=-]{13,}|eyJ\w+\.\w+|-rotation(?<=[0-9a-f-]{36}-rotation)/g) ?? [];
