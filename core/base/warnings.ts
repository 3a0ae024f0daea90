/** Something that does not stop a table but that a reviewer should read. */
export interface Warning {
  /** Stable, in UPPER_SNAKE_CASE. */
  code: string;
  message: string;
}
