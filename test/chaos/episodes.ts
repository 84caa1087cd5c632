/** Counts the episodes of something that disturbs, such as the faults of the servers. */
export class Episodes {
  #begun = 0;
  #ended = 0;

  begin(): void {
    this.#begun++;
  }

  end(): void {
    this.#ended++;
  }

  /** An episode that takes no time. */
  strike(): void {
    this.begin();
    this.end();
  }

  /** Gives a function that tells whether there has been none from now until it is called. */
  noneFromNow(): () => boolean {
    const ended = this.#ended;
    return () => this.#begun === ended;
  }
}
