import type { Reply, Route, Routes } from "../../fleet/service/http.ts";
import type { DriveDetail as ViewDetail } from "../../fleet/view/view.ts";
import type { Clock } from "../../wire/clock.ts";
import { InputError } from "../../wire/errors.ts";
import { isoTime } from "../../wire/time.ts";
import type { DriveDetail, DriveList, FleetSummary } from "./api.ts";
import { detailOf, offerOf } from "./detail.ts";
import { metricsReply } from "./metrics.ts";
import { badQuery, listDrives } from "./query.ts";
import { snapshots } from "./snapshot.ts";
import type { FleetSource } from "./source.ts";

const JSON_TYPE = { "content-type": "application/json" };
const STATUSES: Record<string, number> = { "bad-query": 400, "not-found": 404, "evidence-replaced": 409 };

export function json(body: object): Reply {
  return { headers: JSON_TYPE, body: `${JSON.stringify(body)}\n` };
}

export function refusal(status: number, code: string, message: string): Reply {
  return { ...json({ error: { code, message } }), status };
}

/** Every route that gives out the fleet's data. */
export function dataRoutes(source: FleetSource, clock: Clock): Routes {
  const snapshot = snapshots(source.view, clock);

  function named(query: URLSearchParams): ViewDetail {
    const [agent, drive] = [query.get("agent"), query.get("drive")];
    if (agent === null || drive === null) throw badQuery("agent and drive are both required");
    const found = source.view.detail(agent, drive);
    if (!found) throw new InputError("not-found", "the verifier knows no such drive on that agent");
    return found;
  }

  function evidenceFor({ agent, drive, signed }: ViewDetail) {
    const offer = signed && offerOf(signed, source.rulePaths());
    const body = offer && source.evidenceOf(agent, drive);
    return offer && body !== undefined ? { offer, body } : undefined;
  }

  const routes: Routes = {
    "/api/v1/fleet": () => json({ ready: source.ready(), ...snapshot().summary } satisfies FleetSummary),
    "/api/v1/drives"(query) {
      const { summary, rows } = snapshot();
      return json({ ready: source.ready(), at: summary.at, ...listDrives(rows, query) } satisfies DriveList);
    },
    "/api/v1/drive"(query) {
      const found = named(query);
      const stamp = { ready: source.ready(), at: isoTime(clock.now()) };
      return json({ ...stamp, ...detailOf(found, evidenceFor(found)?.offer) } satisfies DriveDetail);
    },
    "/api/v1/evidence"(query) {
      const evidence = evidenceFor(named(query));
      if (!evidence) throw new InputError("not-found", "the verifier holds no evidence for that drive");
      const { offer, body } = evidence;
      if ((query.get("digest") ?? offer.digest) !== offer.digest) {
        throw new InputError("evidence-replaced", "newer evidence has just taken its place; try again");
      }
      return { headers: { ...JSON_TYPE, "content-disposition": `attachment; filename="${offer.file}"` }, body };
    },
    "/metrics": (query) => metricsReply(source, snapshot(), query),
  };
  return mapRoutes(routes, explainingFaults);
}

export function mapRoutes(routes: Routes, wrap: (route: Route) => Route): Routes {
  return Object.fromEntries(Object.entries(routes).map(([path, route]) => [path, wrap(route)]));
}

function explainingFaults(route: Route): Route {
  return async (query, headers) => {
    try {
      return await route(query, headers);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return refusal(STATUSES[error.code] ?? 400, error.code, error.message);
    }
  };
}
