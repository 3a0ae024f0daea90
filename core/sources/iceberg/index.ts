export { discover } from "./discover.js";
export { openSource } from "./source.js";
