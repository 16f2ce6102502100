interface Outlet {
  send(index: number): Promise<void>;
  onError(error: unknown): void;
}

/** Sends the pieces that an agent asks for, one at a time. Asking again for one that still waits adds nothing. */
export class PieceServer {
  readonly #count: number;
  readonly #outlet: Outlet;
  readonly #unserved = new Set<number>();
  #serving = Promise.resolve();

  constructor(count: number, outlet: Outlet) {
    this.#count = count;
    this.#outlet = outlet;
  }

  serve(index: number): void {
    if (index >= this.#count || this.#unserved.has(index)) return;
    this.#unserved.add(index);
    this.#serving = this.#serving
      .then(() => this.#outlet.send(index))
      .catch(this.#outlet.onError)
      .then(() => void this.#unserved.delete(index));
  }
}
