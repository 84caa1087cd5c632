const checks = new WeakMap<AbortSignal, () => void>();

function afterCheck(signal: AbortSignal, property: "aborted" | "reason"): unknown {
  if (!Reflect.get(AbortSignal.prototype, "aborted", signal)) checks.get(signal)?.();
  return Reflect.get(AbortSignal.prototype, property, signal);
}

const CHECKING_MEMBERS: PropertyDescriptorMap & ThisType<AbortSignal> = {
  aborted: {
    configurable: true,
    get(this: AbortSignal) {
      return afterCheck(this, "aborted");
    },
  },
  reason: {
    configurable: true,
    get(this: AbortSignal) {
      return afterCheck(this, "reason");
    },
  },
  throwIfAborted: {
    configurable: true,
    writable: true,
    value(this: AbortSignal) {
      if (this.aborted) throw this.reason;
    },
  },
};

/**
 * A controller whose signal calls `check` each time that it is read, until it has aborted. `check` aborts it if its time
 * is up, so the signal is right even when blocking work has kept timers from running.
 */
export function checkedController(check: () => void): AbortController {
  const controller = new AbortController();
  checks.set(Object.defineProperties(controller.signal, CHECKING_MEMBERS), check);
  return controller;
}
