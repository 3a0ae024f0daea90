/** One thing that is wrong with a table. */
export interface Finding {
  /** Stable, in UPPER_SNAKE_CASE. */
  code: string;
  /** The file, or else the table. */
  location: string;
  message: string;
}
