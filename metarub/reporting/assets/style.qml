<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology{{ '|Fields' if aliased }}">
  <renderer-v2 type="graduatedSymbol" attr="{{ field.name }}" graduatedMethod="GraduatedColor">
    <ranges>
      {% for class in classes %}
      <range symbol="{{ loop.index0 }}" lower="{{ class.lower }}" upper="{{ class.upper }}" label="{{ class.label }}" render="true"/>
      {% endfor %}
    </ranges>
    <symbols>
      {% for class in classes %}
      <symbol name="{{ loop.index0 }}" type="{{ kind }}" alpha="1"><layer class="Simple{{ kind | capitalize }}">
        {%- for key, value in class.look.items() %}<prop k="{{ key }}" v="{{ value }}"/>{% endfor -%}
      </layer></symbol>
      {% endfor %}
    </symbols>
  </renderer-v2>
  {% if aliased %}
  <aliases>
    {% for each in aliased %}
    <alias field="{{ each.name }}" name="{{ each.alias }}"/>
    {% endfor %}
  </aliases>
  {% endif %}
</qgis>
