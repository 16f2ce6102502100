import { FILE, list, type Offer, type Place, quoted, valueRules } from "./places.ts";

export function bashScript(places: readonly Place[]): string {
  return `# Made by: sideband completion bash
_sideband_place() {
  case $1 in
${places.map(caseOf).join("\n")}
    *) return 1 ;;
  esac
}

_sideband() {
  local place=sideband current=\${COMP_WORDS[COMP_CWORD]} pending= word rule arguments
  local -a words flags rules
  _sideband_place "$place"
  for word in "\${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    if [[ $pending ]]; then
      # Bash splits --flag=value into three words.
      [[ $word == = ]] || pending=
    elif [[ $word == -* ]]; then
      for rule in "\${rules[@]}"; do [[ $rule == "$word="* ]] && pending=$rule; done
    elif _sideband_place "$place $word"; then
      place+=" $word"
    fi
  done

  local offers=
  [[ $pending && $current == = ]] && current=
  if [[ $pending ]]; then offers=\${pending#*=}
  elif [[ $current == -* ]]; then offers=\${flags[*]}
  elif ((\${#words[@]})); then offers=\${words[*]}
  elif [[ $arguments ]]; then offers='${FILE}'
  fi
  COMPREPLY=()
  if [[ $offers == '${FILE}' ]]; then compopt -o default
  else mapfile -t COMPREPLY < <(compgen -W "$offers" -- "$current")
  fi
}

complete -F _sideband sideband
`;
}

function caseOf(place: Place): string {
  const names = (offers: Offer[]) => offers.map(({ word }) => word).join(" ");
  const offers = `words=(${names(place.words)}) flags=(${names(place.flags)})`;
  return `    ${quoted(place.name)}) ${offers} rules=(${list(valueRules(place))}) arguments=${place.takesArguments ? 1 : ""} ;;`;
}
