import { FILE, list, type Offer, type Place, quoted, valueRules } from "./places.ts";

export function zshScript(places: readonly Place[]): string {
  return `#compdef sideband
# Made by: sideband completion zsh
_sideband_place() {
  case $1 in
${places.map(caseOf).join("\n")}
    *) return 1 ;;
  esac
}

_sideband() {
  local place=sideband pending= word arguments
  local -a names flags rules
  _sideband_place $place
  for word in "\${(@)words[2,CURRENT-1]}"; do
    if [[ -n $pending ]]; then pending=
    elif [[ $word == -* ]]; then pending=\${(M)rules:#$word=*}
    elif _sideband_place "$place $word"; then place+=" $word"
    fi
  done
  if [[ -z $pending && $PREFIX == --*=* ]]; then
    pending=\${(M)rules:#\${PREFIX%%=*}=*}
    compset -P 1 '*='
  fi

  if [[ $pending == *'=${FILE}' ]]; then _files
  elif [[ -n $pending ]]; then compadd -- \${=pending#*=}
  elif [[ $PREFIX == -* ]]; then _describe flag flags
  elif (($#names)); then _describe command names
  elif [[ -n $arguments ]]; then _files
  fi
}

# Loaded from fpath, this file is the function. Sourced, it registers it.
if [[ $funcstack[1] == _sideband ]]; then _sideband "$@"; else compdef _sideband sideband; fi
`;
}

function caseOf(place: Place): string {
  const described = (offers: Offer[]) => list(offers.map(({ word, help }) => (help ? `${word}:${help}` : word)));
  const offers = `names=(${described(place.words)}) flags=(${described(place.flags)})`;
  return `    ${quoted(place.name)}) ${offers} rules=(${list(valueRules(place))}) arguments=${place.takesArguments ? 1 : ""} ;;`;
}
