import { useState } from "preact/hooks";
import type { ConfigRef } from "../protocol.js";
import { useWindowEvent } from "./use-window-event.js";

/** What the main pane shows. It is kept in the address's fragment, so that Back and a reload work. */
export interface Route {
  readonly page: "node" | "config" | "changes" | "locks" | "servers";
  /** A path, or what `linkToConfig` makes of a config. */
  readonly subject: string;
}

export function linkTo(page: Route["page"], subject = ""): string {
  return `#${page}${subject && `:${encodeURIComponent(subject).replace(/%2F|%3D/g, decodeURIComponent)}`}`;
}

/** Such as `#config:0/tenant=acme`. A parameter's text is part of a node's name, and so has no slash. */
export function linkToConfig({ index, texts }: ConfigRef): string {
  return linkTo("config", [index, ...Object.entries(texts).map((pair) => pair.join("="))].join("/"));
}

export function configOf(subject: string): ConfigRef {
  const [index, ...pairs] = subject.split("/");
  return { index: Number(index), texts: Object.fromEntries(pairs.map((pair) => pair.split(/=(.*)/s))) };
}

export function openNode(path: string): void {
  location.hash = linkTo("node", path);
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useWindowEvent("hashchange", () => setRoute(currentRoute()));
  return route;
}

function currentRoute(): Route {
  const [, page = "node", encoded = ""] = /^#(node|config|changes|locks|servers)(?::(.*))?$/.exec(location.hash) ?? [];
  const subject = decoded(encoded);
  return { page: page as Route["page"], subject: page === "node" || page === "locks" ? asPath(subject) : subject };
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Forgives a missing first slash and a last one. */
export function asPath(text: string): string {
  return `/${text.replace(/^\/|\/$/g, "")}`;
}

/** From the root down to the parent. */
export function ancestorsOf(path: string): string[] {
  const names = path === "/" ? [] : path.split("/").slice(1);
  return names.map((_, depth) => `/${names.slice(0, depth).join("/")}`);
}
